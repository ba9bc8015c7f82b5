"""One name means one thing, and no module needs itself."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

import riskbatch


def test_no_two_classes_share_a_name_but_for_a_table_and_what_it_stores():
    files = (it for it in Path(riskbatch.__file__).parent.rglob("*.py") if "schema" not in it.parts)
    nodes = (node for file in files for node in ast.parse(file.read_text()).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert names["Workspace"] == 1
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_imports_form_no_circle_even_inside_functions():
    graph = grimp.build_graph("riskbatch", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("riskbatch.reports.seal") < order.index("riskbatch.reports.query")
