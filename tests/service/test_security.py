"""TLS and passwords, against servers that demand them."""

import asyncio
import base64
import json
import shutil
import subprocess
import threading
import time
from contextlib import ExitStack
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml
from aiokafka.admin.config_resource import ConfigResourceType
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from stream_sndp import Client
from stream_sndp._errors import InputError
from stream_sndp._kafka.clients import brokers_of
from stream_sndp._kafka.topics import admin_client, read_configs
from stream_sndp._local.apache import ApacheKafka
from stream_sndp._local.process import LOOPBACK, free_port
from stream_sndp._local.redis import RedisServer
from stream_sndp._service.settings import WorkerSettings
from stream_sndp._store.connection import RedisConnection
from tests.servers import skip_unless_ci
from tests.service.logs import arrival, ring
from tests.service.service import Service, get, says
from tests.tools import ROOT

pytestmark = pytest.mark.servers

KAFKA_PASSWORD, REDIS_PASSWORD, WRONG_PASSWORD = "kafka-s3cret", "redis-s3cret", "wrong-s3cret"


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """An authority with a certificate for loopback and one for a client, and an unrelated authority."""
    if not shutil.which("openssl"):
        skip_unless_ci("needs openssl to make certificates")
    folder = tmp_path_factory.mktemp("certificates")

    def issue(name, *options):
        key = [
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:prime256v1",
            "-nodes",
            "-keyout",
            f"{name}.key",
        ]
        command = ["openssl", "req", "-x509", "-days", "2", "-subj", f"/CN={name}", "-out", f"{name}.crt"]
        subprocess.run([*command, *key, *options], cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=critical,CA:FALSE"]
    for authority in ("ca", "other-ca"):
        issue(authority, "-addext", "keyUsage=critical,keyCertSign")
    issue("server", *signed, "-addext", f"subjectAltName=IP:{LOOPBACK}")
    issue("client", *signed)
    (folder / "server.pem").write_text(
        (folder / "server.key").read_text() + (folder / "server.crt").read_text()
    )
    return folder


@pytest.fixture(scope="module")
def servers(jars, certificates):
    """Each server also has a plain port, for the test's own clients."""
    login = "org.apache.kafka.common.security"
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificates / "server.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificates / "ca.crt",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "allow.everyone.if.no.acl.found": "true",
        "super.users": "User:ANONYMOUS",
    }
    for listener in ("listener.name.sasl", "listener.name.clear"):
        logins = " ".join(f'user_{name}="{KAFKA_PASSWORD}"' for name in ("worker", "client"))
        plain = f"{login}.plain.PlainLoginModule required {logins};"
        properties[f"{listener}.plain.sasl.jaas.config"] = plain
        # Without a validator of its own, the broker takes unsigned tokens and checks their claims.
        properties[f"{listener}.oauthbearer.sasl.jaas.config"] = (
            f'{login}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";'
        )
        for bits in (256, 512):
            properties[f"{listener}.scram-sha-{bits}.sasl.jaas.config"] = (
                f"{login}.scram.ScramLoginModule required;"
            )
    users = [f"--add-scram=SCRAM-SHA-{bits}=[name=worker,password={KAFKA_PASSWORD}]" for bits in (256, 512)]
    listeners = {"MUTUAL": "SSL", "SASL": "SASL_SSL", "CLEAR": "SASL_PLAINTEXT"}
    redis_config = {
        "requirepass": REDIS_PASSWORD,
        "tls-port": free_port(),
        "tls-cert-file": certificates / "server.crt",
        "tls-key-file": certificates / "server.key",
        "tls-ca-cert-file": certificates / "ca.crt",
    }
    if not shutil.which("redis-server"):
        skip_unless_ci("needs redis-server: the embedded Valkey is built without TLS")
    with ExitStack() as stack:
        kafka = stack.enter_context(ApacheKafka(properties, listeners=listeners, format_arguments=users))
        yield kafka, stack.enter_context(RedisServer(redis_config))


@pytest.fixture
def service(servers, prefix, cleanup):
    kafka, redis = servers
    return Service(kafka.address, f"redis://:{REDIS_PASSWORD}@{LOOPBACK}:{redis.port}", prefix, cleanup, 1)


@pytest.fixture
def secured(servers, certificates, tmp_path):
    """Settings for SASL over TLS to Kafka, and for a password over mutual TLS to Redis."""
    kafka, redis = servers
    (tmp_path / "kafka").write_text(KAFKA_PASSWORD + "\n")
    (tmp_path / "redis").write_text(REDIS_PASSWORD + "\n")
    return {
        "SNDP_LOG_LEVEL": "debug",
        "SNDP_KAFKA": kafka.addresses["SASL"],
        "SNDP_KAFKA_CA_FILE": certificates / "ca.crt",
        "SNDP_KAFKA_USERNAME": "worker",
        "SNDP_KAFKA_PASSWORD_FILE": tmp_path / "kafka",
        "SNDP_REDIS": f"rediss://{LOOPBACK}:{redis.config['tls-port']}",
        "SNDP_REDIS_PASSWORD_FILE": tmp_path / "redis",
        "SNDP_REDIS_CA_FILE": certificates / "ca.crt",
        "SNDP_REDIS_CERT_FILE": certificates / "client.crt",
        "SNDP_REDIS_KEY_FILE": certificates / "client.key",
    }


def assert_serves(service, settings):
    worker = service.start_worker(**settings)
    service.send([ring("a"), arrival("a", "d1")])
    service.assert_answers_equal_run()
    audit = service.command("audit", **settings)
    assert audit.returncode == 0, audit.stderr
    assert worker.stop() == 0
    assert "s3cret" not in worker.output() + audit.stderr


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_sasl_over_tls_with_secrets_from_files(service, secured, mechanism):
    assert_serves(service, secured | {"SNDP_KAFKA_SASL_MECHANISM": mechanism})


def token(lifetime_s=600):
    claims = {"sub": "worker", "iat": int(time.time()) - 3600, "exp": int(time.time()) + lifetime_s}
    parts = (
        base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") for part in ({"alg": "none"}, claims)
    )
    return b".".join(parts).decode() + "."


@pytest.fixture
def with_token_file(secured, tmp_path):
    settings = {
        name: value
        for name, value in secured.items()
        if not name.startswith(("SNDP_KAFKA_U", "SNDP_KAFKA_P"))
    }
    return settings | {
        "SNDP_KAFKA_SASL_MECHANISM": "OAUTHBEARER",
        "SNDP_KAFKA_TOKEN_FILE": tmp_path / "token",
    }


def test_a_login_that_expires_is_renewed_unnoticed(with_token_file, tmp_path):
    settings = WorkerSettings.load(**{name[5:].lower(): value for name, value in with_token_file.items()})
    name = ConfigResourceType.BROKER, ["1"], ["node.id"]

    async def ask_before_and_after():
        (tmp_path / "token").write_text(token(lifetime_s=4))
        async with admin_client(settings) as admin:
            # Nothing else may come upon the expired connection first.
            brokers_of(admin)._sync_task.cancel()
            before = await read_configs(admin, *name)
            (tmp_path / "token").write_text(token())
            await asyncio.sleep(4.5)
            return before, await read_configs(admin, *name)

    assert asyncio.run(ask_before_and_after()) == ({"1": {"node.id": "1"}},) * 2


def test_oauthbearer_with_a_token_file_that_is_replaced(service, with_token_file, tmp_path):
    settings = with_token_file
    (tmp_path / "token").write_text("no.token.")
    assert "refuses the token from SNDP_KAFKA_TOKEN_FILE" in service.command("doctor", **settings).stdout
    (tmp_path / "token").write_text(token(lifetime_s=-600))
    assert "the token from SNDP_KAFKA_TOKEN_FILE expired at" in service.command("doctor", **settings).stdout
    worker = service.start_worker(wait=False, **settings)
    says(worker, "Waiting for Kafka")
    (tmp_path / "token").write_text(token() + "\n")
    service.send([ring("a"), arrival("a", "d1")])
    service.assert_answers_equal_run()
    assert token()[:20] not in worker.output()


def test_oauthbearer_with_a_token_endpoint(service, secured, cleanup):
    forms = []

    class Endpoint(BaseHTTPRequestHandler):
        def do_POST(self):
            forms.append(self.rfile.read(int(self.headers["Content-Length"])))
            is_known = (
                base64.b64decode(self.headers["Authorization"][6:]) == f"worker:{KAFKA_PASSWORD}".encode()
            )
            self.send_response(200 if is_known else 401)
            self.end_headers()
            self.wfile.write(json.dumps({"access_token": token(), "expires_in": 600}).encode() * is_known)

    endpoint = cleanup.enter_context(ThreadingHTTPServer((LOOPBACK, 0), Endpoint))
    threading.Thread(target=endpoint.serve_forever, daemon=True).start()
    cleanup.callback(endpoint.shutdown)
    settings = secured | {
        "SNDP_KAFKA_SASL_MECHANISM": "OAUTHBEARER",
        "SNDP_KAFKA_TOKEN_URL": f"http://{LOOPBACK}:{endpoint.server_port}/token",
        "SNDP_KAFKA_TOKEN_SCOPE": "kafka",
        "SNDP_KAFKA_SASL_EXTENSIONS": '{"logicalCluster":"one"}',
    }
    assert_serves(service, settings)
    assert forms == [b"grant_type=client_credentials&scope=kafka"] * 2, (
        "one for the worker, one for the audit"
    )
    refused = service.command("doctor", **settings | {"SNDP_KAFKA_USERNAME": "nobody"})
    assert "SNDP_KAFKA_TOKEN_URL gave no token: HTTP Error 401" in refused.stdout


def grant(service, kind, name, *operations, user="worker"):
    rule = ResourcePatternType.LITERAL, f"User:{user}", "*"
    bindings = [
        AclBinding(kind, name, *rule, AclOperation[each], AclPermissionType.ALLOW) for each in operations
    ]
    for created in service.admin.create_acls(bindings).values():
        created.result()


def test_the_strimzi_manifests_give_a_worker_and_a_client_what_they_need(service, secured):
    def manifests(name):
        text = (ROOT / "deploy/strimzi" / name).read_text().replace("sndp.", f"{service.prefix}.")
        return [(each["metadata"]["name"], each["spec"]) for each in yaml.safe_load_all(text)]

    for name, spec in manifests("topics.yaml"):
        service.create_topics([name], **spec["config"] | {"min.insync.replicas": 1})
    for name, spec in manifests("users.yaml"):
        for rule in spec["authorization"]["acls"]:
            operations = [each.upper().replace("CONFIGS", "_CONFIGS") for each in rule["operations"]]
            kind = ResourceType[rule["resource"]["type"].upper()]
            grant(service, kind, rule["resource"]["name"], *operations, user=name.removeprefix("sndp-"))
    service.start_worker(**secured)
    login = {name[5:].lower(): value for name, value in secured.items() if name.startswith("SNDP_KAFKA")}
    with Client(prefix=service.prefix, **login | {"kafka_username": "client"}) as client:
        client.open("a", [("A", "B", 1)])
        assert client.connect("a", "A", "B", 1, id=1) == client.connect("a", "A", "B", 1, id=1)
    verdicts = {line.split()[0] for line in service.command("doctor", **secured).stdout.splitlines()}
    assert verdicts == {"ok"}
    trimming = service.command("doctor", **secured, SNDP_TRIM="input").stdout
    assert f"fix  Grant this login Delete on the topic {service.topics.arrivals}" in trimming


def test_doctor_names_the_rights_that_a_login_lacks(service, secured):
    allow = partial(grant, service)

    def advice():
        lines = service.command("doctor", **secured).stdout.splitlines()
        return [line[5:] for line in lines if line.startswith("fix")]

    topics = service.topics
    service.create_topics()
    allow(ResourceType.TOPIC, topics.purchases, "READ")
    allow(ResourceType.GROUP, topics.group, "READ", user="another")
    expected = [
        f"Grant this login DescribeConfigs, Write on the topic {topics.purchases}.",
        f"Grant this login Describe, Read on the group {topics.group}.",
    ]
    service.wait(lambda: advice() == expected, "both are named")
    for arguments in (["export"], ["export", "--answers"]):
        assert service.command(*arguments, **secured).returncode == 0, "reading needs no rights on the group"

    allow(ResourceType.TOPIC, topics.purchases, "WRITE", "DESCRIBE_CONFIGS")
    allow(ResourceType.GROUP, topics.group, "READ")
    service.wait(lambda: advice() == [], "nothing is left to fix")
    assert_serves(service, secured)


def test_without_rights_on_the_compacted_topics_a_worker_serves_and_doctor_says_what_is_lost(
    service, secured
):
    topics = service.topics
    service.create_topics([*topics.all, topics.demands])
    grant(service, ResourceType.TOPIC, topics.checkpoints, "READ", user="another")
    grant(service, ResourceType.TOPIC, topics.demands, "READ", "DESCRIBE_CONFIGS")
    notes = [
        f"Describe, DescribeConfigs, Read, Write on the topic {topics.checkpoints}. Until then, a rebuild",
        f"Write on the topic {topics.demands}. Until then, no records",
    ]

    def is_noted():
        doctor = service.command("doctor", **secured)
        return doctor.returncode == 0 and all(f"note Grant this login {n}" in doctor.stdout for n in notes)

    service.wait(is_noted, "both are named")
    assert service.command("doctor", **secured, SNDP_TRIM="input").returncode == 1
    assert_serves(service, secured)


def test_a_client_certificate_for_kafka(service, servers, certificates):
    settings = {"CA": "ca.crt", "CERT": "client.crt", "KEY": "client.key"}
    files = {f"SNDP_KAFKA_{name}_FILE": certificates / file for name, file in settings.items()}
    assert_serves(service, files | {"SNDP_KAFKA": servers[0].addresses["MUTUAL"]})


def test_sasl_without_tls_works_only_when_asked_for_by_name(service, servers):
    settings = {
        "SNDP_KAFKA": servers[0].addresses["CLEAR"],
        "SNDP_KAFKA_USERNAME": "worker",
        "SNDP_KAFKA_PASSWORD": KAFKA_PASSWORD,
    }
    assert "over SASL_SSL" in service.command("audit", **settings).stderr
    assert_serves(service, settings | {"SNDP_KAFKA_SECURITY_PROTOCOL": "SASL_PLAINTEXT"})


@pytest.mark.parametrize(
    ("mistake", "kafka_says", "redis_says"),
    [
        ("password", "Authentication failed", "invalid username-password"),
        ("authority", *["verify failed"] * 2),
    ],
)
def test_a_wrong_password_or_authority_is_reported_without_the_secret(
    service, secured, certificates, tmp_path, mistake, kafka_says, redis_says
):
    (tmp_path / "wrong").write_text(WRONG_PASSWORD)
    suffix, file = {
        "password": ("PASSWORD_FILE", tmp_path / "wrong"),
        "authority": ("CA_FILE", certificates / "other-ca.crt"),
    }[mistake]
    worker = service.start_worker(
        wait=False, **secured | {f"SNDP_{s}_{suffix}": file for s in ("KAFKA", "REDIS")}
    )
    says(worker, "Waiting for Kafka")
    says(worker, "Waiting for Redis")
    assert get(worker, "/readyz")[0] == 503
    lines = worker.output().splitlines()
    assert any(kafka_says in line and "Redis" not in line for line in lines), lines
    assert any(redis_says in line and "Redis" in line for line in lines), lines
    assert "s3cret" not in worker.output()


def test_a_certificate_for_another_name_is_refused(service, secured):
    service.create_topics()
    assert service.command("audit", **secured).returncode == 0
    for variable in ("SNDP_KAFKA", "SNDP_REDIS"):
        audit = service.command(
            "audit", **secured | {variable: secured[variable].replace(LOOPBACK, "localhost")}
        )
        assert audit.returncode == 1 and "Cannot use" in audit.stderr


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"redis": "localhost:6379"}, "SNDP_REDIS must be a URL"),
        ({"redis": "redis://:s3cret@localhost:port"}, "SNDP_REDIS must be a URL"),
        ({"redis": "redis://:s3/cret@localhost"}, "SNDP_REDIS must be a URL"),
        ({"redis": "redis://localhost?s3cret=1"}, "an option that the Redis client does not know"),
        ({"redis_ca_file": "ca.crt"}, "start it with rediss://"),
        ({"redis": "rediss://localhost", "redis_ca_file": "missing.crt"}, "Cannot load SNDP_REDIS_CA_FILE"),
        ({"redis": "redis://:s3cret@one:1,two:port"}, "SNDP_REDIS must be a URL"),
        ({"redis_sentinel_password": "s3cret"}, "needs SNDP_REDIS_SENTINEL_MASTER"),
        ({"kafka_token_file": "token"}, "set SNDP_KAFKA_SASL_MECHANISM=OAUTHBEARER"),
        ({"kafka_sasl_mechanism": "OAUTHBEARER"}, "OAUTHBEARER needs either"),
        ({"redis_password_file": "missing"}, "Cannot read the secret in missing"),
    ],
)
def test_wrong_settings_are_named_and_their_values_are_not(settings, complaint):
    with pytest.raises(InputError, match=complaint) as raised:
        RedisConnection(WorkerSettings.load(**settings))
    assert "s3" not in str(raised.value)


def test_a_login_without_rights_for_the_compacted_topics_or_for_trimming_goes_on_as_before(service, secured):
    topics, allow = service.topics, partial(grant, service, ResourceType.TOPIC)
    service.create_topics([*topics.all, *topics.compacted])
    allow(topics.checkpoints, "READ", user="another")
    allow(topics.demands, "DESCRIBE")
    allow(topics.arrivals, "READ", "WRITE", "DESCRIBE_CONFIGS")
    settings = secured | {"SNDP_TRIM": "input", "SNDP_TRIM_AFTER_S": 0, "SNDP_CHECKPOINT_S": 0.2}
    service.wait(lambda: "Delete" in service.command("doctor", **settings).stdout, "the rules apply")
    worker = service.start_worker(**settings)
    service.send([ring("a"), arrival("a", "d1")])
    service.settle()
    service.redis.delete(service.keys("a").head)
    service.send([arrival("a", "d2", 1, 4)])
    service.assert_answers_equal_run()
    says(worker, f"The topic {topics.checkpoints} is refused")
    says(worker, "the chore `demands` failed")
    assert service.command("audit", **settings).returncode == 0 and not service.read(*topics.compacted)

    for topic in topics.compacted:
        allow(topic, "READ", "WRITE")
    worker.stop()
    says(worker.start(), f"needs the right Delete on the topic {topics.arrivals}")
    service.assert_demands_equal_run()
    assert len(service.read(topics.arrivals)) == 3
    allow(topics.arrivals, "DELETE")
    says(worker, "is trimmed to offset 3")
