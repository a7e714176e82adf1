"""The former name of a Bookmark, until its last user has moved."""

from stream_sndp._kafka.bookmarks import Bookmark as Checkpoint

__all__ = ["Checkpoint"]
