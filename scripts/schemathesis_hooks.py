"""Leaves out URLs past 64 KiB, which actix refuses with a bare 400 before any route sees them."""

from typing import Any
from urllib.parse import urlencode

import schemathesis

MAX_QUERY_BYTES = 60_000


@schemathesis.hook
def filter_case(_context: schemathesis.HookContext, case: "schemathesis.Case[Any]") -> bool:
    return len(urlencode(case.query or {}, doseq=True, errors="replace")) < MAX_QUERY_BYTES
