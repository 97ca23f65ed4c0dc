"""YAML, read without constructing objects and within limits of depth and size."""

from typing import Any

from paretune.errors import InputError
from paretune.textfiles import NESTING_LIMIT, StrPath, check_nesting

NODE_LIMIT = 1_000_000
_TUPLE_TAG = "tag:yaml.org,2002:python/tuple"


def parse_yaml(text: str, path: StrPath, *, as_text: bool = False) -> Any:
    """The document's value. `as_text` leaves scalars as written, so that `no` stays a word."""
    import yaml

    class Loader(yaml.SafeLoader):
        """Also reads the tag with which PyYAML, and so ConfigSpace, writes a tuple."""

    def as_list(loader: Loader, node: Any) -> list[Any]:
        return loader.construct_sequence(node, deep=True)

    Loader.add_constructor(_TUPLE_TAG, as_list)
    try:
        _check_size(text)
        tree = yaml.load(text, yaml.BaseLoader if as_text else Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        reason = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"{path}: not valid YAML: {reason:.300}. Correct it there.") from None
    check_nesting(tree, path)
    return tree


def _check_size(text: str) -> None:
    """Count the nodes that the document has once its aliases are expanded."""
    import yaml

    total, sizes, opened = 0, dict[object, int](), list[tuple[object, int]]()
    for event in yaml.parse(text, yaml.BaseLoader):
        total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = total - start
        if len(opened) > NESTING_LIMIT or total > NODE_LIMIT:
            raise ValueError(f"past the limit of {NESTING_LIMIT} levels or {NODE_LIMIT} values")


def yaml_text(tree: object) -> str:
    """The tree as block-style YAML, in its own order."""
    import yaml

    class Dumper(yaml.SafeDumper):
        """Writes a tuple in full each time that it occurs."""

        def ignore_aliases(self, data: object) -> bool:
            return True

    return yaml.dump(tree, Dumper=Dumper, sort_keys=False, allow_unicode=True)
