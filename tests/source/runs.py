"""Small specs for the tests, and ways to walk their trees."""

import textwrap

from ftverify.model.limits import Limits
from ftverify.model.protocol import Branch
from ftverify.source.loader import load_source


def tree_of(body, before="", atoms=4, options="faults=[]", **limits):
    indented = textwrap.indent(textwrap.dedent(body), "    ")
    text = f"{before}\n@gadget({options})\ndef g(q: ancillas({atoms})):\n{indented}\n"
    return load_source(text, limits=Limits(**limits)).protocol("g").tree


def follow(tree, record):
    """The nodes of the run with these outcomes."""
    path, nodes = (), [tree(())]
    while isinstance(nodes[-1].ending, Branch):
        path += (nodes[-1].ending.condition.value(record),)
        nodes.append(tree(path))
    return nodes


def unfold(tree, most=200, depth_first=False):
    nodes, pending = {}, [()]
    while pending and len(nodes) < most:
        path = pending.pop(-1 if depth_first else 0)
        nodes[path] = tree(path)
        if isinstance(nodes[path].ending, Branch):
            pending += [(*path, False), (*path, True)]
    return nodes


def steps(nodes):
    return [(op.name, *op.atoms) for node in nodes for op in node.operations]
