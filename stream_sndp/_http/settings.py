"""Where the worker listens. Each field is also the variable SNDP_<FIELD>."""

from pathlib import Path

from pydantic import Field, SecretStr

from stream_sndp._kafka.settings import Settings, read_secret

DEFAULT_HTTP_PORT = 6066
DEFAULT_HTTP_CACHE_MB = 256


class HttpSettings(Settings):
    http_host: str = Field("127.0.0.1", description="Address to listen on")
    http_port: int | None = Field(
        None, ge=0, le=65535, description=f"0 is any free port; by default {DEFAULT_HTTP_PORT}, if it is free"
    )
    http_cache_mb: float = Field(
        DEFAULT_HTTP_CACHE_MB,
        ge=0,
        le=1e9,
        description="Memory for the copies of networks that reads work on",
    )
    http_token: SecretStr | None = Field(None, description="Bearer token for all but health and metrics")
    http_token_file: Path | None = Field(None, description="File that holds the token")

    def token(self) -> str | None:
        return read_secret(self.http_token, self.http_token_file) or None
