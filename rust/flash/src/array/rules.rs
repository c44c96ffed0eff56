//! What NAND forbids, and what becomes of an operation that does it all the same.

use super::{Address, Ahead, Array, Contents, Page};
use crate::{Error, Result};

/// How the caller of a program or erase wants it treated. Pins want both.
#[derive(Clone, Copy, Default)]
pub struct Manner {
    /// Even on a strict chip, a broken rule does what silicon would.
    pub forgiving: bool,
    /// [`Array::interrupt`] may follow.
    pub interruptible: bool,
}

/// A broken rule.
pub(super) struct Breach {
    pub note: String,
    /// Whether nothing that firmware can read would have told it so.
    pub unseen: bool,
}

impl Breach {
    pub fn plain(note: String) -> Self {
        Self { note, unseen: false }
    }
}

impl Array {
    fn refuses(&self) -> bool {
        !self.state.meta.lenient && !self.manner.forgiving
    }

    /// A refusal must not say that the operation happened.
    fn was(&self) -> &'static str {
        if self.refuses() { "cannot be" } else { "was" }
    }

    /// Refuses the operation, or returns what the log is to say of it.
    pub(super) fn judge(&self, broken: Option<Breach>) -> Result<Option<Breach>> {
        match broken {
            Some(rule) if self.refuses() => Err(Error::Rule(rule.note)),
            broken => Ok(broken.filter(|_| self.die.spare.as_datasheet)),
        }
    }

    fn looks_erased(&self, address: Address) -> bool {
        let access = self.access(address, Ahead::default());
        access.is_ok_and(|access| access.open(None).0.is_erased(!self.die.spare.in_sectors))
    }

    pub(super) fn rule_on_marks(&self, block: u32, verb: &str) -> Option<Breach> {
        let was = self.was();
        self.is_marked(block)
            .then(|| format!("block {block} is marked bad and {was} {verb}; skip marked blocks"))
            .map(Breach::plain)
    }

    pub(super) fn rule_on_program(
        &self,
        address: Address,
        page: &Page,
        contents: &Contents,
    ) -> Option<Breach> {
        let (block, spare) = (self.block(address.block), &self.die.spare);
        // A block is retired in whatever state it has come to.
        if spare.as_datasheet && spare.mark_in(address.page, &contents.apart).is_some() {
            return None;
        }
        if let Some(broken) = self.rule_on_marks(address.block, "programmed") {
            return Some(broken);
        }
        let (count, most) = (page.programs() + 1, spare.programs_per_page);
        let twice = page.programmed && contents.levels.is_some() && !page.layers.is_empty();
        let (was, mut unseen) = (self.was(), false);
        let broken = if block.unfinished_erase {
            format!("{was} programmed after an erase that did not finish")
        } else if page.programmed && page.is_torn() {
            unseen = spare.as_datasheet && page.apart.is_empty() && self.looks_erased(address);
            format!(
                "{was} programmed twice: its last program was torn or failed, though it may look \
                 blank"
            )
        } else if count > most && most == 1 {
            format!("{was} programmed twice")
        } else if count > most {
            let has = if self.refuses() { "would have" } else { "has had" };
            format!("{has} too many programs: {count}, where the part allows {most}")
        } else if twice && !spare.in_sectors {
            format!("{was} programmed twice, and in these cells one codeword spans the whole page")
        } else if address.page + u32::from(page.programmed) < block.next_page {
            format!("{was} programmed out of order, after page {}", block.next_page - 1)
        } else {
            return None;
        };
        let note = format!("{address} {broken}; erase block {} first", address.block);
        Some(Breach { note, unseen })
    }
}
