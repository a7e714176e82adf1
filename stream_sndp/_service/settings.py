"""The worker's settings. Each field is also the variable SNDP_<FIELD>."""

from typing import Literal, Self
from urllib.parse import parse_qs, unquote, urlsplit

from pydantic import Field, model_validator

from stream_sndp._http.settings import HttpSettings
from stream_sndp._kafka.settings import read_secret
from stream_sndp._store.settings import ServerSettings


class WorkerSettings(HttpSettings, ServerSettings):
    output_format: Literal["msgpack", "json"] = Field("msgpack", description="Encoding of the answers")
    cache_mb: float = Field(512, ge=0, le=1e9, description="Memory for networks between batches")
    uploads_mb: float = Field(
        512, gt=0, le=1e9, description="Room in Redis for the unfinished uploads of one partition's networks"
    )
    session_timeout_s: float = Field(
        10, ge=1, le=600, description="Silence after which a worker's partitions move to the others"
    )
    stall_timeout_s: float = Field(
        300, gt=0, description="Time without progress after which /healthz fails; at twice that, it exits"
    )
    accept_truncated_input: bool = Field(
        False, description="Go on from the state in Redis although the input topic has lost its start"
    )

    checkpoint_s: float = Field(
        300,
        ge=0,
        le=1e9,
        description="Longest time between two checkpoints of a busy partition; 0 writes none",
    )
    trim: Literal["off", "input", "all"] = Field(
        "off", description="What to delete once a checkpoint stands for it: the input, or the answers too"
    )
    trim_after_s: float = Field(7 * 86_400, ge=0, le=1e10, description="Least age of what is trimmed")

    log_format: Literal["text", "json"] = Field("text", description="One line per record, either way")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="Least level logged")

    @model_validator(mode="after")
    def _check_trim(self) -> Self:
        if self.trim != "off" and not self.checkpoint_s:
            raise ValueError("SNDP_TRIM needs checkpoints: set SNDP_CHECKPOINT_S above 0")
        return self

    def secrets(self) -> list[str]:
        """Every text that must stay out of the logs."""
        url = urlsplit(self.redis.get_secret_value())
        known = [
            self.password(),
            self.token(),
            read_secret(self.redis_password, self.redis_password_file),
            read_secret(self.redis_sentinel_password, self.redis_sentinel_password_file),
            url.password,
            unquote(url.password or ""),
            *parse_qs(url.query).get("password", []),
        ]
        return [secret for secret in known if secret]
