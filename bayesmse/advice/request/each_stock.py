"""Divide the request for a complex into one for each of its stocks."""

import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.build import build_stages, read_stock
from bayesmse.advice.request.stock_file import StockFile
from bayesmse.advice.request.stock_table import check_names, read_stock_table, with_row
from bayesmse.data.read import stock_names
from bayesmse.data.stock import StockData
from bayesmse.data.tables.cells import key as plain_name
from bayesmse.errors import InputError, about
from bayesmse.findings import note
from bayesmse.imported.recognise import recognise
from bayesmse.rules.advice import last_catch
from bayesmse.wording.options import option


def each_stock(stock: StockFile, base: Procedure | None = None) -> dict[str, StockFile]:
    """Return the request for each stock of the data, by its name; none if they are of one stock.

    Each has its row of any table, and a seed from its name, so that its draws do not depend on the others.
    """
    reader = recognise(stock.data) if stock.model is None else None
    if reader:
        names = reader.names(stock.columns)
    else:
        names = stock_names(*stock.data, columns=stock.columns, where=stock.where)
    if stock.stock_table is not None:
        if not names:
            raise InputError(f"{option('stock_table')} needs data of several stocks; these are of one.")
        check_names(stock.stock_table, names)

    seed = 1 if stock.seed is None else stock.seed
    requests = {}
    for name in names:
        own_seed = zlib.crc32(f"{seed} {name}".encode(errors="replace"))
        requests[name] = with_row(replace(stock, stock=name, name=None, seed=own_seed, correlation=None))
        if stock.stock_table is not None:
            with about(read_stock_table(stock.stock_table)[plain_name(name)].place):
                _check_row(requests[name], bool(reader), base)
    if not stock.limits or len(requests) < 2:
        return requests

    data = {}
    for name, request in requests.items():
        # A stock whose data cannot be read fails in its turn, and the others bear its share.
        with suppress(InputError):
            data[name] = read_stock(request)
    return with_shared_limits(requests, data)


def with_shared_limits(requests: dict[str, StockFile], data: Mapping[str, StockData]) -> dict[str, StockFile]:
    """Share the limits of a whole complex among its stocks, as they shared their last catches."""
    catches = {name: last_catch(one) for name, one in data.items()}
    total = sum(catches.values())
    if not total > 0 or len({one.units for one in data.values()}) > 1:
        raise InputError(
            f"{option('limits')} is the catch of the whole complex, and these stocks have no last catches in "
            f"one unit by which to share it. Give each stock its own limit, with {option('stock', 'NAME')}."
        )
    shared = {}
    for name, request in requests.items():
        share = catches.get(name, 0) / total
        limits = {year: share * limit for year, limit in request.limits.items()}
        notes = (*request.notes, note("share_of_complex_limits", share=share))
        shared[name] = replace(request, limits=limits, notes=notes)
    return shared


def _check_row(stock: StockFile, imported: bool, base: Procedure | None) -> None:
    """Refuse bad priors and settings. A fault of the data is one stock's failure, and waits for its turn."""
    procedure, _, _ = build_stages(stock, imported, base)
    if procedure.assessment is None:
        return
    try:
        data = read_stock(stock)
    except InputError:
        return
    procedure.assessment.model.check_request(data, procedure.assessment.priors_for(data))
