"""`python -m tests.s3_node` is moto's server on loopback, with two of Amazon's ways added.

In the bucket `limited`, the role may reach only `meters/*` and `s.zarr/*`. While a bucket holds the
object `on-hold`, deleting a status chunk fails within a reply that succeeds.
"""

import io
import re

from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug import Request, Response, run_simple

_moto = DomainDispatcherApplication(create_backend_app)
_HELD = re.compile(rb"<Object><Key>([^<]*status/c/\d+)</Key></Object>")
_on_hold = set()


@Request.application
def serve(request):
    bucket, _, key = request.path[1:].partition("/")
    is_limited = bucket == "limited" and (key or request.method == "GET")
    if is_limited and not re.match(r"(meters|s\.zarr)/", key or request.args.get("prefix", "")):
        return Response("<Error><Code>AccessDenied</Code></Error>", 403)
    if key == "on-hold":
        (_on_hold.add if request.method == "PUT" else _on_hold.discard)(bucket)
    if "delete" not in request.args or bucket not in _on_hold:
        return _moto
    rest = _HELD.sub(b"", body := request.get_data())
    request.environ |= {"wsgi.input": io.BytesIO(rest), "CONTENT_LENGTH": str(len(rest))}
    Response.from_app(_moto, request.environ)
    error = b"<Error><Key>%s</Key><Code>AccessDenied</Code></Error>"
    errors = b"".join(error % held for held in _HELD.findall(body))
    return Response(b"<DeleteResult>%s</DeleteResult>" % errors)


if __name__ == "__main__":
    run_simple("127.0.0.1", 0, serve, threaded=True)
