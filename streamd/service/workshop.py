"""The tools of one search: its journal, its share of the pool, and the work done in them."""

from collections.abc import Sequence
from functools import partial

import structlog

from streamd.errors import InputError, StreamdError
from streamd.journal.journal import Journal
from streamd.journal.runner import JournalledRunner
from streamd.runs.pool import Share
from streamd.search.lattice import ROOT, Node
from streamd.search.race import Arena
from streamd.service.identity import enrol_streamliners
from streamd.service.inputs import Inputs, own_streamliners
from streamd.streamliners.candidate import Streamliner
from streamd.toolchains.protocol import Model, Toolchain

log = structlog.get_logger()


class Workshop:
    def __init__(
        self, inputs: Inputs, toolchain: Toolchain, journal: Journal, share: Share
    ) -> None:
        config = inputs.config
        self.inputs = inputs
        self.toolchain = toolchain
        self.journal = journal
        self.share = share
        self.portfolio_folder = journal.folder / "portfolio"
        self.runner = JournalledRunner(journal, share, toolchain)
        self.streamliners = journal.streamliners()
        self.arena = Arena(
            self.runner,
            self._model_names,
            config.solvers,
            config.search,
            config.seed,
            cores=lambda: share.pool.cores,
        )

    async def candidates(self) -> list[Streamliner]:
        """The generated streamliners and the user's own, which are journalled here."""
        config, spec = self.inputs.config, self.inputs.spec
        generated = []
        if config.streamliners.generated:
            label = "listing the streamliners"
            generated = await self.share.call(self.toolchain.streamliners, spec, label=label)
        own = own_streamliners(config, spec)
        if taken := {s.id for s in own} & {s.id for s in generated}:
            raise InputError(f"{min(taken)} is a generated streamliner's id; rename your own")
        await enrol_streamliners(self.journal, [*own, *generated])
        self.streamliners = self.journal.streamliners()
        return [*own, *generated]

    async def models(self, node: Node, count: int) -> list[Model]:
        streamliners = [self.streamliners[id] for id in node]
        listing = partial(self.toolchain.models, self.inputs.spec, streamliners, count)
        return await self.share.call(listing, label="listing the models")

    async def _model_names(self, node: Node, count: int) -> Sequence[str]:
        try:
            return [model.name for model in await self.models(node, count)]
        except StreamdError as error:
            if node == ROOT and count == 1:
                raise
            log.warning("no models", streamliners="+".join(node), cause=str(error))
            return []
