"""The rule that `make lint` gives import-linter: no package imports another's modules."""

from importlinter import Contract, ContractCheck, output


class PackageAPIs(Contract):
    def check(self, graph, verbose):
        faults = [
            f"{importer} imports {imported}"
            for importer in sorted(graph.modules)
            for imported in sorted(graph.find_modules_directly_imported_by(importer))
            if imported.count(".") > 1 and imported.split(".")[:2] != importer.split(".")[:2]
        ]
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(f"{fault}. Import the name through that package's __init__.py.")
