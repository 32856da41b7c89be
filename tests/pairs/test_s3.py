import hashlib
import io
import json
import random

import boto3
import pytest
import requests
from boto3.s3.transfer import TransferConfig
from botocore.exceptions import ClientError

TEXT = b"a line of text\n" * 2000


def client(service, url, key=("none", "none")):
    keys = {"aws_access_key_id": key[0], "aws_secret_access_key": key[1]}
    return boto3.client(service, endpoint_url=url, region_name="us-east-1", **keys)


def test_signed_requests_and_checksums_hold(servers, reach):
    # After three requests moto checks signatures.
    origin = servers.start("moto_server", "-H", "127.0.0.1", "-p", "0", INITIAL_NO_AUTH_ACTION_COUNT="3")
    iam = client("iam", origin)
    iam.create_user(UserName="test")
    policy = {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": "*", "Resource": "*"}]}
    iam.put_user_policy(UserName="test", PolicyName="all", PolicyDocument=json.dumps(policy))
    key = iam.create_access_key(UserName="test")["AccessKey"]
    url = reach(origin, edge_keys="origin.host = 'client'")
    s3, where = (
        client("s3", url, (key["AccessKeyId"], key["SecretAccessKey"])),
        {"Bucket": "b-1", "Key": "a.txt"},
    )

    s3.create_bucket(Bucket="b-1")
    tag = s3.put_object(**where, Body=TEXT, ContentType="text/plain")["ETag"]
    assert tag == f'"{hashlib.md5(TEXT).hexdigest()}"'
    got = s3.get_object(**where, ChecksumMode="ENABLED")
    assert (got["Body"].read(), got["ETag"], got["ContentLength"]) == (TEXT, tag, len(TEXT))
    assert s3.get_object(**where, Range="bytes=5-9", IfMatch=tag)["Body"].read() == TEXT[5:10]
    with pytest.raises(ClientError, match="PreconditionFailed"):
        s3.put_object(**where, Body=b"", IfNoneMatch="*")
    with pytest.raises(ClientError, match="SignatureDoesNotMatch"):
        client("s3", url, (key["AccessKeyId"], "wrong")).get_object(**where)
    s3.delete_object(**where)


def test_parts_and_presigned_urls(servers, reach):
    s3 = client("s3", reach(servers.start("moto_server", "-H", "127.0.0.1", "-p", "0")))
    s3.create_bucket(Bucket="b-1")
    large, copy = random.Random(1).randbytes(11 << 20), io.BytesIO()
    s3.upload_fileobj(io.BytesIO(large), "b-1", "a b+ü.bin", Config=TransferConfig(5 << 20, 2, 5 << 20))
    s3.download_fileobj("b-1", "a b+ü.bin", copy)
    assert copy.getvalue() == large

    s3.put_object(Bucket="b-1", Key="a.txt", Body=TEXT, ContentType="text/plain")
    got = requests.get(s3.generate_presigned_url("get_object", {"Bucket": "b-1", "Key": "a.txt"}), timeout=60)
    assert got.content == TEXT
    s3.copy_object(Bucket="b-1", Key="b.txt", CopySource="b-1/a.txt", CopySourceIfMatch=got.headers["ETag"])
    assert [one["Key"] for one in s3.list_objects_v2(Bucket="b-1")["Contents"]] == [
        "a b+ü.bin",
        "a.txt",
        "b.txt",
    ]
