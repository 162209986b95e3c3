"""NOAA's public buckets: the listing and download parts of S3."""

import hashlib
import re

from tests.providers.loopback import Provider, Reply

_KEY = re.compile(r"OR_(?P<product>ABI-L\w+-\w+)-M\d.*_G(?P<craft>\d\d)_s(\d{4})(\d{3})(\d\d)")


class BucketServer(Provider):
    def __init__(self, page_size=1000):
        super().__init__()
        self.objects = {}
        self.page_size = page_size

    def add(self, name, data=b""):
        """Put a file where NOAA would, going by its name."""
        product, craft, year, day, hour = _KEY.match(name).groups()
        self.objects[f"noaa-goes{craft}", f"{product}/{year}/{day}/{hour}/{name}"] = data

    def add_files(self, paths):
        for path in paths:
            self.add(path.name, path.read_bytes())

    def answer(self, request):
        bucket, _, key = request.path[1:].partition("/")
        if not key:
            return Reply(self._listing(bucket, request.query))
        if (bucket, key) not in self.objects:
            return Reply("<Error><Code>NoSuchKey</Code></Error>", 404)
        headers = {"ETag": self._tag(bucket, key), "Last-Modified": "Wed, 01 Jan 2020 00:00:00 GMT"}
        return Reply(self.objects[bucket, key], headers=headers)

    def _tag(self, bucket, key):
        return f'"{hashlib.md5(self.objects[bucket, key]).hexdigest()}"'

    def _listing(self, bucket, query):
        after = query.get("continuation-token", "")
        keys = sorted(
            key
            for owner, key in self.objects
            if owner == bucket and key.startswith(query["prefix"]) and key > after
        )
        page, more = keys[: self.page_size], len(keys) > self.page_size
        contents = "".join(
            f"<Contents><Key>{key}</Key><Size>{len(self.objects[bucket, key])}</Size>"
            f"<ETag>{self._tag(bucket, key)}</ETag>"
            "<LastModified>2020-01-01T00:00:00.000Z</LastModified></Contents>"
            for key in page
        )
        token = f"<NextContinuationToken>{page[-1]}</NextContinuationToken>" if more else ""
        truncated = f"<IsTruncated>{str(more).lower()}</IsTruncated>"
        return f"<ListBucketResult>{truncated}{token}{contents}</ListBucketResult>"
