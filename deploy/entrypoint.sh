#!/bin/sh
# Compiled kernels are looked for only in a folder that can be written, and the image may be read-only.
mkdir -p "$NUMBA_CACHE_DIR" && cp -R "$(dirname "$0")/kernels/." "$NUMBA_CACHE_DIR"
exec stream-sndp "$@"
