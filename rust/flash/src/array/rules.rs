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
    /// Refuses the operation, or returns what the log is to say of it.
    pub(super) fn judge(&self, broken: Option<Breach>) -> Result<Option<Breach>> {
        match broken {
            Some(rule) if !self.state.meta.lenient && !self.manner.forgiving => {
                Err(Error::Rule(rule.note))
            }
            broken => Ok(broken.filter(|_| self.die.spare.as_datasheet)),
        }
    }

    fn looks_erased(&self, address: Address) -> bool {
        let access = self.access(address, Ahead::default());
        access.is_ok_and(|access| access.open(None).0.is_erased(!self.die.spare.in_sectors))
    }

    pub(super) fn rule_on_marks(&self, block: u32, verb: &str) -> Option<Breach> {
        self.is_marked(block)
            .then(|| format!("block {block} is marked bad and was {verb}; skip marked blocks"))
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
        let mut unseen = false;
        let broken = if block.unfinished_erase {
            "was programmed after an erase that did not finish".into()
        } else if page.programmed && page.is_torn() {
            unseen = spare.as_datasheet && page.apart.is_empty() && self.looks_erased(address);
            "was programmed twice: its last program was torn or failed, though it may look blank"
                .into()
        } else if count > most && most == 1 {
            "was programmed twice".into()
        } else if count > most {
            format!("has had too many programs: {count}, where the part allows {most}")
        } else if twice && !spare.in_sectors {
            "was programmed twice, and in these cells one codeword spans the whole page".into()
        } else if address.page + u32::from(page.programmed) < block.next_page {
            format!("was programmed out of order, after page {}", block.next_page - 1)
        } else {
            return None;
        };
        let note = format!("{address} {broken}; erase block {} first", address.block);
        Some(Breach { note, unseen })
    }
}
