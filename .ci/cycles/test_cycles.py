"""Each way to name another module closes a cycle, and nothing else does."""

import tempfile
import unittest
from pathlib import Path

from cycles import find_cycle, graph_of

ROOT = "mod high; mod low; pub use high::{High, High as Renamed}; pub use self::high::*;"
HIGH = "use crate::low::Low; pub struct High; pub struct Globbed;"


def cycle_with(low: str, inner: str = "") -> set[str]:
    with tempfile.TemporaryDirectory() as name:
        source = Path(name)
        (source / "low").mkdir()
        files = {"lib.rs": ROOT, "high.rs": HIGH, "low/mod.rs": f"mod inner; {low}", "low/inner.rs": inner}
        for file, text in files.items():
            (source / file).write_text(text)
        return set(find_cycle(graph_of(source / "lib.rs")))


class Cycles(unittest.TestCase):
    def test_every_spelling_is_seen(self) -> None:
        for low in [
            "use crate::high::High;",
            "use crate::{low::{self, Low}, high::{self},};",
            "use super::high;",
            "use crate::High as Mine;",
            "use crate::Renamed;",
            "use crate::Globbed;",
            "use super::*; fn f(_: Renamed) {}",
            "fn f<'a>(_: &'a u8) { ('\"', crate::high::g::<u8>(), '\"'); }",
            "mod inline { use super::super::High; }",
        ]:
            with self.subTest(low):
                self.assertEqual(cycle_with(low), {"high", "low"})
        self.assertEqual(cycle_with("", inner="use super::{super::High};"), {"high", "low"})

    def test_comments_strings_and_a_modules_own_names_are_no_use(self) -> None:
        for low in [
            "/// See [`crate::High`].\n/* crate::high */",
            'const A: [&str; 2] = ["\\" crate::High", r#"" crate::High"#];',
            "pub(crate) struct High; mod tests { use super::High; }",
        ]:
            with self.subTest(low):
                self.assertEqual(cycle_with(low, inner="use super::high;"), set())
