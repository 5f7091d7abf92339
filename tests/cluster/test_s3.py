"""Cubes in a bucket, on a local moto server."""

import time

import pytest
import xarray as xr

import sweep
from sweep import InputError, RunError, Sweep
from sweep.store.backends import base as folders
from sweep.store.backends import bucket, open_folder
from sweep.store.verify import verify
from tests.cluster.proxy import HANG_UP, error, proxy
from tests.models import walk
from tests.support import assert_same_bits, cli, write_study
from tests.sweep.test_durability import run_here


@pytest.fixture(scope="module")
def options():
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    # Keys are given, so that botocore looks for none elsewhere.
    found = {"key": "test", "secret": "test", "client_kwargs": {"region_name": "us-east-1"}}
    found["endpoint_url"] = "http://{}:{}".format(*server.get_host_and_port())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        s3fs.S3FileSystem(**found).call_s3("create_bucket", Bucket="cubes")
        yield found
    server.stop()


def test_run_extend_verify_and_repair(options, client):
    url, where = "s3://cubes/a.zarr", {"client": client, "storage_options": options, "chunks": 4}
    Sweep(walk, {"drift": [0, 1]}, replicates={"run": 2}).run(url, **where)
    large = Sweep(walk, {"drift": [0, 0.5, 1]}, replicates={"run": 4})
    assert_same_bits(large.run(url, **where), large.compute())
    folder = open_folder(url, options)
    folder.write("position/c.1.0.0", b"rubbish")
    assert verify(folder) == ["position/c.1.0.0 is damaged"]
    assert sweep.status(url, options).pending == 4
    large.run(url, **where)
    assert_same_bits(xr.open_zarr(url, storage_options=options), large.compute())


def test_two_clients_create_one_cube(options, client):
    study = Sweep(walk, {"drift": range(4)}, replicates={"run": 2})
    where = {"client": client, "storage_options": options}
    for running in [study.submit("s3://cubes/b.zarr", chunks=size, **where) for size in (2, 4)]:
        assert_same_bits(running.result(), study.compute())


def test_the_command_line_takes_its_keys_from_the_environment(options, tmp_path):
    settings = {"AWS_ENDPOINT_URL": options["endpoint_url"], "AWS_DEFAULT_REGION": "us-east-1"}
    settings |= {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
    study = write_study(tmp_path / "s.toml", "")
    done = cli("run", study, "-o", "s3://cubes/c.zarr", "--workers", 1, **settings)
    assert done.stdout == "s3://cubes/c.zarr: 1 of 1 runs done\n", done.stderr


def test_a_missing_bucket_or_a_used_prefix_is_refused(options, client):
    open_folder("s3://cubes/photos", options).write("cat.jpg", b"x")
    for url, message in [("s3://cubes/photos", "is not a cube"), ("s3://nope/a.zarr", "no bucket")]:
        with pytest.raises(InputError, match=message):
            Sweep(walk).run(url, client=client, storage_options=options)


def tiny(*drift):
    return Sweep(walk, {"drift": drift}, outputs=["position"])


@pytest.mark.parametrize("name", ["run[1]", "run?", "r*"])
def test_a_name_is_no_glob(options, name):
    beside = open_folder(f"s3://cubes/{len(name)}/run1.zarr", options)
    odd = open_folder(f"s3://cubes/{len(name)}/{name}.zarr", options)
    keys = ["zarr.json", "status/c.0.0.0", "position/c.0.0.0", "_sweep/stamp", "_sweep/next/x"]
    for key in keys:
        beside.write(key, b"kept")
    for study in (tiny(1), tiny(0, 1)):
        with pytest.warns(UserWarning, match="Zarr takes such a name for a pattern"):
            run_here(study, odd)
    assert_same_bits(sweep.open(odd), tiny(0, 1).compute())
    assert [beside.read(key) for key in keys] == [b"kept"] * len(keys)


def test_a_users_variable_in_a_bucket_follows_an_extension(options):
    folder = open_folder(url := "s3://cubes/mine.zarr", options)
    run_here(tiny(1), folder)
    mine = xr.DataArray([5.0], {"drift": [1.0]}, name="mine")
    mine.to_zarr(url, mode="a", storage_options=options)
    run_here(tiny(0, 1), folder)
    assert sweep.open(folder).mine.fillna(0).values.tolist() == [0, 5]


@pytest.fixture
def service(options, request):
    """A proxy with a `folder` behind it."""
    host, port = options["endpoint_url"].removeprefix("http://").split(":")
    with proxy(host, int(port)) as server:
        changed = options | {"endpoint_url": server.url}
        server.folder = open_folder(f"s3://cubes/{request.node.name}.zarr", changed)
        yield server


def test_a_read_is_one_request(service):
    service.folder.write("there", b"x")
    asked = []
    service.rule = lambda request, forward: asked.append(request.command) or forward()
    assert (service.folder.read("there"), service.folder.read("not")) == (b"x", None)
    assert asked == ["GET", "GET"]


def test_a_dead_lease_is_taken_over_where_412_names_no_condition(service, monkeypatch):
    def minio(request, forward):
        status, body = forward()
        return error(412, "PreconditionFailed") if status == 412 else (status, body)

    monkeypatch.setattr(folders, "LEASE_SECONDS", 0.3)
    service.rule = minio
    service.folder.write("_sweep/lease", b"left by a kill on another machine")
    assert run_here(tiny(0), service.folder) == 1


@pytest.mark.parametrize("lost_reply", [False, True])
def test_a_conditional_write_is_tried_again(service, lost_reply):
    replies = [HANG_UP if lost_reply else error(409, "ConditionalRequestConflict")] * 2

    def conflict(request, forward):
        if "If-None-Match" not in request.headers or not replies:
            return forward()
        if lost_reply:
            forward()
        return replies.pop()

    service.rule = conflict
    assert (run_here(tiny(0), service.folder), replies) == (1, [])


def test_a_refused_delete_stops_an_extension_and_loses_nothing(service):
    def deny(request, forward):
        if request.command == "POST":  # a bulk delete succeeds, and lists the keys that it left
            return 200, b"<DeleteResult><Error><Code>AccessDenied</Code></Error></DeleteResult>"
        kept = request.command == "DELETE" and ".zarr/status/" in request.path
        return error(403, "AccessDenied") if kept else forward()

    run_here(tiny(1), service.folder)
    allow, service.rule = service.rule, deny
    with pytest.raises(RunError, match="AccessDenied"):
        tiny(0, 1).run(service.folder, chunks=1)
    assert sweep.status(service.folder).done == 1
    service.rule = allow
    assert run_here(tiny(0, 1), service.folder) == 1
    assert_same_bits(sweep.open(service.folder), tiny(0, 1).compute())


@pytest.mark.parametrize("reply", [HANG_UP, error(503, "ServiceUnavailable")], ids=["cut", "503"])
def test_an_outage_is_waited_out_and_then_named(service, reply, monkeypatch, caplog):
    run_here(tiny(0), service.folder)
    cube, back = sweep.open(service.folder), time.monotonic() + 0.5
    service.rule = lambda request, forward: reply if time.monotonic() < back else forward()
    assert sweep.status(service.folder).done == 1
    assert "Trying again" in caplog.text
    monkeypatch.setattr(bucket, "PATIENCE_SECONDS", 0)
    service.rule = lambda request, forward: reply
    for use in (lambda _: cube.compute(), sweep.open, sweep.status, verify, tiny(0, 1).run):
        with pytest.raises((InputError, RunError), match=r"cannot read s3.*does not answer"):
            use(service.folder)
