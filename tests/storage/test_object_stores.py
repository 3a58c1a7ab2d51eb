"""Against a real S3-compatible server on loopback, with explicit keys and endpoint."""

import json
import uuid

import pyarrow.parquet as pq
import pytest
from moto.server import ThreadedMotoServer
from pyarrow import fs

import mixscale
from tests.helpers import refusal, run

KEY, SECRET = "testkeyid", "testsecret123"


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def store(endpoint):
    keys = {"access_key": KEY, "secret_key": SECRET, "region": "us-east-1"}
    return fs.S3FileSystem(
        **keys, endpoint_override=endpoint, scheme="http", allow_bucket_creation=True
    )


@pytest.fixture
def bucket(store, clean):
    name = f"bucket-{uuid.uuid4().hex}"
    store.create_dir(name)
    pq.write_table(clean.slice(0, 100), f"{name}/people/a b.parquet", filesystem=store)
    pq.write_table(clean.slice(100), f"{name}/people/c.parquet", filesystem=store)
    with store.open_output_stream(f"{name}/people.csv") as file:
        file.write(clean.to_pandas().to_csv(index=False).encode())
    return name


@pytest.fixture
def url(endpoint, bucket):
    return lambda path: (
        f"s3://{KEY}:{SECRET}@{bucket}/{path}?endpoint_override={endpoint}&scheme=http"
    )


def files(store, path):
    found = store.get_file_info(fs.FileSelector(path, recursive=True))
    return sorted(info.path.removeprefix(path + "/") for info in found if info.is_file)


@pytest.mark.parametrize("path", ["people", "people/*.parquet", "people.csv"])
def test_input(url, path, same_as_clean):
    same_as_clean(url(path))


def test_keys_and_endpoint_from_the_environment(endpoint, bucket, same_as_clean, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{endpoint}")
    same_as_clean(f"s3://{bucket}/people")


def test_output_is_replaced_and_holds_no_credentials(url, store, bucket, clean):
    before = files(store, bucket)
    shown = [run("fit", url("people"), "--k", k, "--out", url("out")).output for k in (2, 3)]
    written = [name for name in files(store, bucket) if name not in before]
    summary = json.loads(store.open_input_file(f"{bucket}/out/run.json").read())
    assert written == [f"out/{name}" for name in summary["files"]]
    labels = pq.read_table(f"{bucket}/out/labels", filesystem=store)["cluster"].to_pylist()
    assert labels == mixscale.load(url("out")).predict(clean).tolist()
    shown += [
        refusal("describe", url("nothing.parquet")),
        refusal("describe", url("people"), "--ignore", "x"),
    ]
    shown += [str(store.open_input_file(f"{bucket}/{name}").read()) for name in written]
    assert not [text for text in shown if KEY in text or SECRET in text]


def test_other_objects_are_never_deleted(url):
    assert "did not write" in refusal("fit", url("people.csv"), "--k", 2, "--out", url("people"))


def test_a_commit_cut_short_has_no_summary_and_the_next_run_mends_it(url, store, bucket):
    run("fit", url("people"), "--k", 2, "--out", url("out"))
    whole = files(store, f"{bucket}/out")
    store.delete_file(f"{bucket}/out/run.json")
    with store.open_output_stream(f"{bucket}/out/_unfinished.json") as file:
        file.write(json.dumps({"command": "fit", "files": [*whole, "_unfinished.json"]}).encode())
    run("fit", url("people"), "--k", 2, "--out", url("out"))
    assert files(store, f"{bucket}/out") == whole
