//! The part that an input describes.

use super::input::Input;
use qmbc_flash::part::{MarkPage, Part, SHIPPED, Stripe};

const NUMBERS: [&str; 24] = [
    "0",
    "1",
    "2",
    "3",
    "4",
    "8",
    "16",
    "0x20",
    "64",
    "128",
    "0xA0",
    "0xB0",
    "0xC0",
    "254",
    "255",
    "256",
    "4096",
    "16384",
    "65535",
    "16777216",
    "4294967295",
    "-1",
    "1e9",
    "nan",
];

/// An input is a part file, a zero byte, and steps. Few such files are valid, so one that starts
/// beyond ASCII is instead changes to a shipped part, and then steps.
pub fn parse(bytes: &[u8]) -> (Option<Part>, Input<'_>) {
    if bytes.first().is_none_or(u8::is_ascii) {
        let (text, steps) = bytes.split_at(bytes.iter().take_while(|&&byte| byte != 0).count());
        return (Part::parse(&String::from_utf8_lossy(text)).ok(), Input::new(steps));
    }
    let mut input = Input::new(&bytes[1..]);
    let mut part = Part::parse(&edited(input.pick(&SHIPPED).1, &mut input)).ok();
    if let Some(part) = part.as_mut().filter(|_| input.one_in(2)) {
        reshape(part, &mut input);
    }
    (part.filter(|part| part.check().is_ok()), input)
}

/// With a few of its numbers replaced.
fn edited(text: &str, input: &mut Input) -> String {
    let mut text = text.split("[[sources]]").next().unwrap().to_owned();
    for _ in 0..input.below(4) {
        let is_start = |pair: &[u8]| b" [".contains(&pair[0]) && pair[1].is_ascii_digit();
        let pairs = text.as_bytes().windows(2).enumerate();
        let starts: Vec<usize> = pairs.filter(|x| is_start(x.1)).map(|x| x.0 + 1).collect();
        let start = input.pick(&starts);
        let length = text[start..].bytes().take_while(u8::is_ascii_alphanumeric).count();
        text.replace_range(start..start + length, input.pick(&NUMBERS));
    }
    text
}

/// Another geometry and ECC, whose values mostly fit one another.
fn reshape(part: &mut Part, input: &mut Input) {
    part.blocks = input.pick(&[4, 1, 2, 1024]);
    part.pages_per_block = input.pick(&[4, 2, 64, 1 << 14]);
    part.page_size = input.pick(&[256, 256, 512, 512, 4096, 1 << 14]);
    (part.most_bad_blocks, part.planes) = (None, input.pick(&[1, 2]));
    (part.programs_per_page, part.mark_bytes) = (input.pick(&[1, 2, 255]), input.pick(&[1, 2]));
    part.mark_pages.push(input.pick(&[MarkPage::First, MarkPage::Second, MarkPage::Last]));

    let (ecc, sectors) = (&mut part.ecc, input.pick(&[1, 2, 4]));
    ecc.sector_size = part.page_size / u32::from(sectors);
    ecc.strength = input.pick(&[1, 2, 4, 8, 16, 17, 40, 254]);
    ecc.corrected.resize(ecc.strength as usize, ecc.corrected[0]);
    let (start, protected) = (input.pick(&[2, 3, 4]), input.pick(&[0, 1, 4, 12]));
    let parity = 2 * ecc.strength as u16 + input.pick(&[1, 0, 2, 9]);
    let (first, steps) = match input.one_in(2) {
        true => (start + protected, [protected + parity; 2]),
        false => (start + sectors * protected, [protected, parity]),
    };
    ecc.protected = Stripe { start, length: protected, step: steps[0] };
    ecc.parity = Stripe { start: first, length: parity, step: steps[1] };
    let used = u32::from(start + sectors * (protected + parity));
    part.hidden_oob_size = input.pick(&[0, 0, 1, parity, sectors * parity]).into();
    part.oob_size = used + input.pick(&[0, 0, 5]) - part.hidden_oob_size;
}
