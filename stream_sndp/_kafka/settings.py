"""Where Kafka is and how to log in to it. Each field is also the variable SNDP_<FIELD>."""

import re
import ssl
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, SecretStr, ValidationError, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict, SettingsError

from stream_sndp._errors import InputError


def read_secret(value: SecretStr | None, file: Path | None) -> str | None:
    """A secret given directly or in a file; the file wins, and its final line break is dropped."""
    if file is None:
        return value.get_secret_value() if value else None
    try:
        return file.read_text(encoding="utf-8").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"Cannot read the secret in {file}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"Cannot read the secret in {file}: it is not UTF-8 text.") from None


def tls_context(
    server: str, ca_file: Path | None, cert_file: Path | None, key_file: Path | None
) -> ssl.SSLContext:
    """Load the certificates. `server` is the word in their variables' names, for the error."""
    variable = f"SNDP_{server}_CA_FILE"
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if cert_file:
            variable = f"SNDP_{server}_CERT_FILE or SNDP_{server}_KEY_FILE"
            # An empty password makes an encrypted key an error instead of a prompt.
            context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        raise InputError(f"Cannot load {variable}: {error.strerror or error}") from None
    return context


class Settings(BaseSettings):
    """Base of every group of settings: read from SNDP_ variables, with errors that show no value."""

    model_config = SettingsConfigDict(env_prefix="SNDP_", env_ignore_empty=True, hide_input_in_errors=True)

    @classmethod
    def load(cls, **given: Any) -> Self:
        """Read the environment. Arguments other than None take its place."""
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            problems = [
                "".join(f"SNDP_{str(name).upper()}: " for name in problem["loc"][:1])
                + str(problem.get("ctx", {}).get("error", problem["msg"]))
                for problem in error.errors()
            ]
            raise InputError("; ".join(problems)) from None
        except SettingsError:
            raise InputError('SNDP_KAFKA_SASL_EXTENSIONS must be JSON, such as {"name":"value"}') from None


class KafkaSettings(Settings):
    kafka: str = Field("localhost:9092", description="Bootstrap servers, as host:port with commas between")
    prefix: str = Field("sndp", pattern=r"^[A-Za-z0-9._-]{1,200}$", description="Start of each topic's name")
    partitions: int = Field(12, ge=1, le=10_000, description="Partitions of a topic that has to be created")
    replication_factor: int | None = Field(
        None, ge=1, description="Replicas of a topic that has to be created; 3 unless the cluster is smaller"
    )
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_SSL", "SASL_PLAINTEXT"] | None = Field(
        None, description="By default SASL_SSL with a user name, SSL with a certificate, else PLAINTEXT"
    )
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = Field(
        "PLAIN", description="How the login is checked"
    )
    kafka_username: str | None = Field(None, description="SASL user name")
    kafka_password: SecretStr | None = Field(None, description="SASL password")
    kafka_password_file: Path | None = Field(None, description="File that holds the SASL password")
    kafka_token_file: Path | None = Field(None, description="File that holds the OAUTHBEARER token")
    kafka_token_url: str | None = Field(
        None, description="OAuth endpoint that gives a token for the user name and password"
    )
    kafka_token_scope: str | None = Field(None, description="Scope to ask that endpoint for")
    kafka_sasl_extensions: dict[str, str] = Field({}, description="OAUTHBEARER extensions, as a JSON map")
    kafka_ca_file: Path | None = Field(None, description="Authorities to trust (PEM), if not the system's")
    kafka_cert_file: Path | None = Field(None, description="Client certificate (PEM)")
    kafka_key_file: Path | None = Field(None, description="Unencrypted key of the client certificate (PEM)")

    @property
    def bootstrap_servers(self) -> list[str]:
        return [server.strip() for server in self.kafka.split(",")]

    @property
    def security_protocol(self) -> str:
        """A password travels in the clear only when SASL_PLAINTEXT is asked for by name."""
        if self.kafka_security_protocol:
            return self.kafka_security_protocol
        if self.kafka_username or self.kafka_token_file:
            return "SASL_SSL"
        return "SSL" if self.kafka_ca_file or self.kafka_cert_file else "PLAINTEXT"

    @property
    def has_login(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        for server in self.bootstrap_servers:
            host, _, port = server.rpartition(":") if ":" in server else (server, "", "9092")
            if not host or "/" in host or "@" in host or not (port.isdecimal() and 0 < int(port) < 65536):
                raise ValueError("SNDP_KAFKA must be host:port, or several of them with commas between")
        protocol = self.security_protocol
        login = [self.kafka_username, self.kafka_password or self.kafka_password_file]
        self._check_token_source(any(login))
        if self.kafka_token_file:
            login = [self.kafka_token_file]
        if self.has_login and not all(login):
            raise ValueError(f"{protocol} needs SNDP_KAFKA_USERNAME and SNDP_KAFKA_PASSWORD (or its _FILE)")
        if not self.has_login and any(login):
            raise ValueError(
                f"{protocol} would ignore the login: set SNDP_KAFKA_USERNAME and a SASL protocol, or no login"
            )
        if not protocol.endswith("SSL") and (self.kafka_ca_file or self.kafka_cert_file):
            raise ValueError(f"{protocol} would ignore the certificates: use SSL or SASL_SSL")
        if self.kafka_key_file and not self.kafka_cert_file:
            raise ValueError("SNDP_KAFKA_KEY_FILE needs SNDP_KAFKA_CERT_FILE")
        return self

    def _check_token_source(self, has_login: bool) -> None:
        file, url = self.kafka_token_file, self.kafka_token_url
        if self.kafka_sasl_mechanism != "OAUTHBEARER":
            if file or url or self.kafka_token_scope or self.kafka_sasl_extensions:
                raise ValueError("A token would be ignored: set SNDP_KAFKA_SASL_MECHANISM=OAUTHBEARER")
        elif bool(file) == bool(url) or bool(url) != has_login:
            raise ValueError(
                "OAUTHBEARER needs either SNDP_KAFKA_TOKEN_FILE, or SNDP_KAFKA_TOKEN_URL with the client's "
                "id and secret in SNDP_KAFKA_USERNAME and SNDP_KAFKA_PASSWORD"
            )
        elif url and not re.match(r"https://.|http://(localhost|127\.0\.0\.1)(:\d+)?(/|$)", url):
            raise ValueError("SNDP_KAFKA_TOKEN_URL must start with https://, unless it is on localhost")

    def ssl_context(self) -> ssl.SSLContext | None:
        """A context that verifies the broker's certificate and name, or None without TLS."""
        if not self.security_protocol.endswith("SSL"):
            return None
        return tls_context("KAFKA", self.kafka_ca_file, self.kafka_cert_file, self.kafka_key_file)

    def password(self) -> str | None:
        return read_secret(self.kafka_password, self.kafka_password_file)

    def connection_arguments(self) -> dict[str, Any]:
        """Keyword arguments for aiokafka's producer, consumer and admin client."""
        return {
            "bootstrap_servers": self.bootstrap_servers,
            "security_protocol": self.security_protocol,
            "ssl_context": self.ssl_context(),
            "sasl_mechanism": self.kafka_sasl_mechanism,
            "sasl_plain_username": self.kafka_username,
            "sasl_plain_password": self.password(),
        }
