"""Where Redis is and how to log in to it. Each field is also the variable SNDP_<FIELD>."""

from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, model_validator

from stream_sndp._kafka.settings import KafkaSettings, Settings


class RedisSettings(Settings):
    redis: SecretStr = Field(
        SecretStr("redis://localhost:6379/0"),
        description="URL; rediss:// for TLS. Its addresses have commas between",
    )
    redis_password: SecretStr | None = Field(None, description="Password, in place of one in the URL")
    redis_password_file: Path | None = Field(None, description="File that holds the password")
    redis_sentinel_master: str | None = Field(
        None, description="Name of the primary, if the addresses in the URL are those of Sentinels"
    )
    redis_sentinel_password: SecretStr | None = Field(None, description="Password of the Sentinels")
    redis_sentinel_password_file: Path | None = Field(None, description="File that holds that password")
    redis_ca_file: Path | None = Field(None, description="Authorities to trust (PEM), beside the system's")
    redis_cert_file: Path | None = Field(None, description="Client certificate (PEM)")
    redis_key_file: Path | None = Field(None, description="Unencrypted key of the client certificate (PEM)")

    @model_validator(mode="after")
    def _check_redis(self) -> Self:
        try:
            url = urlsplit(self.redis.get_secret_value())
            valid = url.scheme == "unix" or (
                url.scheme in ("redis", "rediss")
                and all(each.hostname and each.port != 0 for each in map(urlsplit, self.redis_urls()))
            )
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("SNDP_REDIS must be a URL such as redis://host:6379/0, or rediss:// for TLS")
        if url.scheme != "rediss" and (self.redis_ca_file or self.redis_cert_file):
            raise ValueError("SNDP_REDIS would ignore the certificates: start it with rediss://")
        if self.redis_key_file and not self.redis_cert_file:
            raise ValueError("SNDP_REDIS_KEY_FILE needs SNDP_REDIS_CERT_FILE")
        if not self.redis_sentinel_master and (
            self.redis_sentinel_password or self.redis_sentinel_password_file
        ):
            raise ValueError("SNDP_REDIS_SENTINEL_PASSWORD needs SNDP_REDIS_SENTINEL_MASTER")
        if self.redis_sentinel_master and url.scheme == "unix":
            raise ValueError("SNDP_REDIS_SENTINEL_MASTER needs the Sentinels' host:port in SNDP_REDIS")
        return self

    def redis_urls(self) -> list[str]:
        """One for each address, with the login and the options."""
        text = self.redis.get_secret_value()
        url = urlsplit(text)
        login, at, addresses = url.netloc.rpartition("@")
        if "," not in addresses:
            return [text]
        return [url._replace(netloc=login + at + each.strip()).geturl() for each in addresses.split(",")]

    @property
    def redis_address(self) -> str:
        """Where Redis is, without the login."""
        url = urlsplit(self.redis.get_secret_value())
        return url.netloc.rpartition("@")[2] or url.path


class ServerSettings(RedisSettings, KafkaSettings):
    """Both servers of a service."""
