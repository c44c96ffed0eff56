//! Counts in messages.

use std::fmt::{self, Display};

struct Counted<T>(T, &'static str);

/// "1 page", "2048 pages" or "2 entries"; and with `{:#}`, a whole count as in "2,048 pages".
pub fn counted<T: Display>(count: T, noun: &'static str) -> impl Display {
    Counted(count, noun)
}

impl<T: Display> Display for Counted<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write(f, self.0.to_string(), self.1)
    }
}

fn write(f: &mut fmt::Formatter<'_>, mut count: String, noun: &str) -> fmt::Result {
    if f.alternate() {
        (1..count.len()).rev().skip(2).step_by(3).for_each(|place| count.insert(place, ','));
    }
    match noun.strip_suffix("ry") {
        _ if count == "1" => write!(f, "1 {noun}"),
        Some(stem) => write!(f, "{count} {stem}ries"),
        None => write!(f, "{count} {noun}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::counted;

    #[test]
    fn only_one_is_singular() {
        let texts = [(0, "page"), (1, "entry"), (2, "entry"), (2048, "day")]
            .map(|(count, noun)| counted(count, noun).to_string());
        assert_eq!(texts, ["0 pages", "1 entry", "2 entries", "2048 days"]);
        let marked = [999, 2048, 1_000_000].map(|count| format!("{:#}", counted(count, "byte")));
        assert_eq!(marked, ["999 bytes", "2,048 bytes", "1,000,000 bytes"]);
    }
}
