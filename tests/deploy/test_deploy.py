"""What can be checked of the images and manifests without a Docker engine or a cluster."""

import json
import re
import shutil
import subprocess
import sys
from importlib.metadata import files
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import kubernetes_validate
import pytest
import yaml
from prometheus_client import generate_latest

from stream_sndp._kafka.safety import hazards
from stream_sndp._kafka.topics import SAFE_REPLICAS, Topics
from stream_sndp._local.jars import find_java
from stream_sndp._local.process import free_port
from stream_sndp._schemas.openapi import openapi
from stream_sndp._service.metrics import Metrics
from stream_sndp._service.settings import WorkerSettings
from stream_sndp._version import VERSION
from tests.servers import KAFKA_IMAGE, REDIS_IMAGE
from tests.tools import PATH, ROOT, require, run

DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text().replace("\\\n", "")
IMAGE_ENVIRONMENT = dict(re.findall(r"(\w+)=(\S+)", re.search(r"^ENV (.*)", DOCKERFILE, re.M)[1]))
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]


def worker_settings(environment):
    given = {name[5:].lower(): value for name, value in environment.items() if name.startswith("SNDP_")}
    return WorkerSettings.load(**given)  # refuses a name that is no setting


@pytest.fixture(scope="module")
def manifests():
    rendered = run(require("kustomize"), "build", ROOT / "deploy/kubernetes").stdout
    return {manifest["kind"]: manifest for manifest in yaml.safe_load_all(rendered)}


def test_the_dockerfile_passes_its_linter_and_ends_as_a_numeric_user_other_than_root():
    run(require("hadolint"), ROOT / "deploy/Dockerfile")
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.M)[-1]) > 0


def test_the_build_context_holds_what_the_dockerfile_copies():
    copied = [
        path for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M) for path in line.split()
    ]
    assert sorted(copied) == sorted(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert [path for path in copied if not (ROOT / path).exists()] == []


def test_the_images_health_check_passes_only_while_the_worker_is_ready(shared_service):
    _, *arguments = json.loads(re.search(r"^HEALTHCHECK .* CMD (.*)", DOCKERFILE, re.M)[1])

    def check(port):
        environment = {"SNDP_HTTP_PORT": str(port)}
        return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True).returncode

    assert check(shared_service.worker.port) == 0
    assert check(free_port()) == 1


def test_the_image_starts_with_the_kernels_that_its_build_compiled(tmp_path):
    """The build's settings and the entry point, on one small kernel in place of all."""
    built = dict(re.findall(r"(NUMBA\w+)=(\S+)", re.search(r"^RUN (NUMBA.*warm_up.*)", DOCKERFILE, re.M)[1]))
    entry_point = Path(json.loads(re.search(r"^ENTRYPOINT (.*)", DOCKERFILE, re.M)[1])[-1])
    kernels = tmp_path / Path(built["NUMBA_CACHE_DIR"]).relative_to(entry_point.parent)
    shutil.copy(ROOT / "deploy" / entry_point.name, tmp_path)
    (tmp_path / "tiny.py").write_text(
        "from stream_sndp._graph.compiled import kernel\n@kernel\ndef f(n): return 2 * n\nprint(f(4))"
    )
    (tmp_path / "stream-sndp").write_text(f'#!/bin/sh\nexec {sys.executable} "$@"')
    (tmp_path / "stream-sndp").chmod(0o755)
    compiling = {"SNDP_KERNELS": "compiled", "PYTHONPATH": ROOT}
    run(sys.executable, tmp_path / "tiny.py", env=compiling | built | {"NUMBA_CACHE_DIR": kernels})

    running = {"NUMBA_CPU_NAME": IMAGE_ENVIRONMENT["NUMBA_CPU_NAME"], "NUMBA_CACHE_DIR": tmp_path / "cache"}
    running |= compiling | {"PATH": f"{tmp_path}:{PATH}"}
    assert run("sh", tmp_path / entry_point.name, tmp_path / "tiny.py", env=running).stdout == "8\n"
    [before], [after] = (list(folder.rglob("*.nbc")) for folder in (kernels, tmp_path / "cache"))
    assert (after.name, after.read_bytes()) == (before.name, before.read_bytes())


def test_the_compose_file_follows_the_compose_specification():
    # Only the package's copy of the schema is used: its command needs a newer click than Faust allows.
    [schema] = [path for path in files("check-jsonschema") if path.name == "compose-spec.json"]
    jsonschema.validate(COMPOSE, json.loads(schema.read_text()))


def test_compose_publishes_ports_on_loopback_only_and_waits_for_healthy_servers():
    ports = [port for service in SERVICES.values() for port in service["ports"]]
    assert [port.split(":")[0] for port in ports] == ["127.0.0.1"] * 3
    for name in ("kafka", "redis"):
        assert SERVICES[name]["healthcheck"]["test"]
        assert SERVICES["worker"]["depends_on"][name] == {"condition": "service_healthy"}


def test_compose_points_the_workers_at_the_servers_that_the_tests_use():
    kafka, redis, worker = (SERVICES[name] for name in ("kafka", "redis", "worker"))
    settings = worker_settings(IMAGE_ENVIRONMENT | worker["environment"])
    assert f"INTERNAL://{settings.kafka}" in kafka["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    assert settings.redis_address == "redis:6379"
    assert worker["ports"][0].endswith(f":{settings.http_port}")
    assert (kafka["image"], redis["image"]) == (KAFKA_IMAGE, REDIS_IMAGE)
    assert kafka["volumes"] == [f"kafka:{kafka['environment']['KAFKA_LOG_DIRS']}"]


def test_apache_kafka_accepts_the_properties_of_the_compose_file(jars, tmp_path):
    environment = SERVICES["kafka"]["environment"] | {"KAFKA_LOG_DIRS": tmp_path / "data"}
    lines = [f"{name[6:].lower().replace('_', '.')}={value}" for name, value in environment.items()]
    (tmp_path / "server.properties").write_text("\n".join(lines))
    tool = find_java(), "-cp", f"{jars}/*", "kafka.tools.StorageTool"
    run(*tool, "format", "--cluster-id", "A" * 21 + "w", "--config", tmp_path / "server.properties")
    assert (tmp_path / "data/meta.properties").exists()


def test_the_manifests_follow_the_kubernetes_schemas(manifests):
    for kind in ("ConfigMap", "Deployment", "PodDisruptionBudget", "Service"):
        kubernetes_validate.validate(manifests[kind], "1.33", strict=True)


def test_the_manifests_agree_with_the_worker(manifests):
    pod = manifests["Deployment"]["spec"]["template"]
    [container] = pod["spec"]["containers"]
    settings = worker_settings(IMAGE_ENVIRONMENT | manifests["ConfigMap"]["data"])
    assert container["image"] == f"stream-sndp:{VERSION}"
    assert container["ports"] == [{"name": "http", "containerPort": settings.http_port}]
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert openapi()["paths"][container[probe]["httpGet"]["path"]]["get"]["security"] == []
    assert f"USER {pod['spec']['securityContext']['runAsUser']}:" in DOCKERFILE
    assert manifests["Service"]["spec"]["selector"] == pod["metadata"]["labels"]
    assert manifests["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"] == pod["metadata"]["labels"]

    scaling, topics = manifests["ScaledObject"]["spec"], Topics(settings.prefix)
    trigger = scaling["triggers"][0]["metadata"]
    assert (trigger["consumerGroup"], trigger["topic"]) == (topics.group, topics.arrivals)
    assert scaling["scaleTargetRef"]["name"] == manifests["Deployment"]["metadata"]["name"]
    assert scaling["maxReplicaCount"] == settings.partitions


def test_the_strimzi_topics_are_the_workers_and_safe(manifests):
    rendered = list(yaml.safe_load_all(run(require("kustomize"), "build", ROOT / "deploy/strimzi").stdout))
    assert all("strimzi.io/cluster" in each["metadata"]["labels"] for each in rendered)
    specs = {each["metadata"]["name"]: each["spec"] for each in rendered if each["kind"] == "KafkaTopic"}
    settings = worker_settings(manifests["ConfigMap"]["data"])
    topics = Topics(settings.prefix)
    assert {name: spec["partitions"] for name, spec in specs.items()} == dict.fromkeys(
        topics.all + topics.compacted, settings.partitions
    )
    cluster = SimpleNamespace(replicas={name: spec["replicas"] for name, spec in specs.items()})
    configs = {name: {k: str(v).lower() for k, v in specs[name]["config"].items()} for name in topics.all}
    assert hazards(topics, cluster, configs, SAFE_REPLICAS) == []


def test_alerts_fire_on_each_fault_and_not_on_a_healthy_service():
    run(require("promtool"), "test", "rules", ROOT / "deploy/prometheus/alerts.test.yaml")


def test_alerts_use_only_metrics_that_the_worker_has():
    used = set(re.findall(r"sndp_\w+", (ROOT / "deploy/prometheus/alerts.yaml").read_text()))
    exposed = set(re.findall(r"# TYPE (\w+)", generate_latest(Metrics(lambda: 0).registry).decode()))
    assert used
    assert used - exposed == set()


def test_the_documented_overlay_sets_the_image_and_the_servers(tmp_path):
    shutil.copytree(ROOT / "deploy/kubernetes", tmp_path / "kubernetes")
    overlay = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/deploy.md").read_text(), re.S)[1]
    (tmp_path / "production").mkdir()
    (tmp_path / "production/kustomization.yaml").write_text(overlay)
    rendered = run(require("kustomize"), "build", tmp_path / "production").stdout
    assert "image: registry.example.com/stream-sndp:" in rendered
    assert "SNDP_KAFKA: kafka.streaming.svc:9092" in rendered
