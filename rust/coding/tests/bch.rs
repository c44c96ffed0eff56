//! BCH against its definition. `tests/codes/test_bch.py` holds it to bchlib.

use qmbc_coding::bch::Bch;
use qmbc_coding::random::Rng;
use std::collections::{BTreeSet, HashMap};

/// m and strength: every field, every width of register, and generators that fall short of m t.
fn codes() -> impl Iterator<Item = (usize, Bch)> {
    let weak = (5..=16).flat_map(|m| [(m, 1), (m, 2), (m, 5)]);
    let short = [(6, 10), (7, 17), (8, 16), (9, 56)];
    let strong = [(13, 8), (13, 16), (14, 24), (14, 40), (14, 64), (14, 72), (15, 100), (16, 12)];
    weak.chain(short).chain(strong).map(|(m, strength)| (m, Bch::new(m, strength).unwrap()))
}

#[derive(Clone)]
struct Word<'a> {
    code: &'a Bch,
    data_bytes: usize,
    bytes: Vec<u8>,
}

impl<'a> Word<'a> {
    fn random(code: &'a Bch, data_bytes: usize, rng: &mut Rng) -> Self {
        let mut bytes: Vec<u8> =
            (0..data_bytes + code.parity_bytes()).map(|_| rng.bits() as u8).collect();
        let (data, parity) = bytes.split_at_mut(data_bytes);
        code.encode(data, parity);
        Self { code, data_bytes, bytes }
    }

    fn bits(&self) -> usize {
        8 * self.data_bytes + self.code.parity_bits()
    }

    fn draw_errors(&self, count: usize, rng: &mut Rng) -> Vec<u32> {
        let mut errors = BTreeSet::new();
        while errors.len() < count {
            errors.insert(rng.below(self.bits()) as u32 ^ 7);
        }
        errors.into_iter().collect()
    }

    fn flipped(&self, bits: &[u32]) -> Self {
        let mut word = self.clone();
        for &bit in bits {
            word.bytes[bit as usize / 8] ^= 1 << (bit % 8);
        }
        word
    }

    fn locate(&self) -> Option<Vec<u32>> {
        let (data, parity) = self.bytes.split_at(self.data_bytes);
        self.code.locate(data, parity)
    }

    fn is_codeword(&self) -> bool {
        let (data, parity) = self.bytes.split_at(self.data_bytes);
        let mut expected = vec![0; parity.len()];
        self.code.encode(data, &mut expected);
        expected == parity
    }
}

fn high_bit_first(bytes: &[u8]) -> Vec<bool> {
    (0..8 * bytes.len()).map(|i| bytes[i / 8] << (i % 8) >= 0x80).collect()
}

#[test]
fn parity_is_the_remainder_of_long_division() {
    let mut rng = Rng::new(&[1]);
    for (m, code) in codes() {
        // The codeword of the message 1 is the generator itself.
        let mut one = vec![1; 1 + code.parity_bytes()];
        code.encode(&[1], &mut one[1..]);
        let generator = &high_bit_first(&one)[7..][..=code.parity_bits()];
        for length in (0..18).chain([520, 1024]).map(|n| n.min(code.max_data_bytes())) {
            let word = Word::random(&code, length, &mut rng);
            let mut rest = high_bit_first(&word.bytes);
            for i in 0..8 * length {
                if rest[i] {
                    rest[i..].iter_mut().zip(generator).for_each(|(bit, term)| *bit ^= term);
                }
            }
            assert!(!rest.contains(&true), "m {m}, t {}, {length} bytes", code.strength());
        }
    }
}

#[test]
fn every_count_of_errors_up_to_the_strength_is_located() {
    let mut rng = Rng::new(&[2]);
    for (m, code) in codes() {
        let most = code.max_data_bytes();
        for count in 0..=code.strength() {
            for length in [0, most, 1 + rng.below(most), 1 + rng.below(most)] {
                let word = Word::random(&code, length, &mut rng);
                let errors = word.draw_errors(count, &mut rng);
                let found = word.flipped(&errors).locate();
                assert_eq!(found, Some(errors), "m {m}, t {}, {length} bytes", code.strength());
            }
        }
    }
}

#[test]
fn each_syndrome_of_a_small_code_gives_its_light_error_or_none() {
    for (m, strength, length) in [(5, 1, 1), (5, 2, 2), (5, 3, 2), (6, 3, 3), (5, 5, 1)] {
        let code = Bch::new(m, strength).unwrap();
        let zero =
            Word { code: &code, data_bytes: length, bytes: vec![0; length + code.parity_bytes()] };
        let mut light = HashMap::new();
        let mut pending = vec![Vec::new()];
        while let Some(errors) = pending.pop() {
            if errors.len() < strength {
                let later = (0..zero.bits() as u32).map(|i| i ^ 7);
                let later = later.filter(|bit| errors.last().is_none_or(|last| bit > last));
                pending.extend(later.map(|bit| [&errors[..], &[bit]].concat()));
            }
            let bytes = zero.flipped(&errors).bytes;
            let mut syndrome = vec![0; code.parity_bytes()];
            code.encode(&bytes[..length], &mut syndrome);
            syndrome.iter_mut().zip(&bytes[length..]).for_each(|(sum, read)| *sum ^= read);
            assert_eq!(light.insert(syndrome, errors), None, "two light errors look alike");
        }
        for value in 0..1u32 << code.parity_bits() {
            let bytes = (value << (32 - code.parity_bits())).to_be_bytes();
            let syndrome = &bytes[..code.parity_bytes()];
            let found = code.locate(&zero.bytes[..length], syndrome);
            assert_eq!(found.as_ref(), light.get(syndrome), "m {m}, t {strength}, {syndrome:?}");
        }
    }
}

#[test]
fn past_the_strength_the_answer_is_none_or_a_codeword() {
    let mut rng = Rng::new(&[3]);
    let (mut refused, mut miscorrected) = (0, 0);
    for (m, code) in codes() {
        for _ in 0..2000 / code.strength() {
            let word = Word::random(&code, 1 + rng.below(code.max_data_bytes()), &mut rng);
            let read =
                word.flipped(&word.draw_errors(code.strength() + 1 + rng.below(4), &mut rng));
            let Some(found) = read.locate() else {
                refused += 1;
                continue;
            };
            miscorrected += 1;
            assert!(found.len() <= code.strength() && found.is_sorted_by(|a, b| a < b));
            assert!(found.iter().all(|&bit| (bit as usize ^ 7) < word.bits()));
            assert!(read.flipped(&found).is_codeword(), "m {m}, t {}", code.strength());
        }
    }
    assert!(refused > 1000 && miscorrected > 1000, "{refused} and {miscorrected}");
}

#[test]
fn padding_is_ignored() {
    let mut rng = Rng::new(&[4]);
    for (_, code) in codes() {
        let word = Word::random(&code, 1, &mut rng);
        let padding: Vec<u32> = (word.bits()..8 * word.bytes.len()).map(|i| i as u32 ^ 7).collect();
        let padded = word.flipped(&padding);
        assert_eq!(padded.locate(), Some(vec![]));
        assert_eq!(padded.flipped(&[3]).locate(), Some(vec![3]));
    }
}

#[test]
fn the_smallest_field_that_fits_is_chosen() {
    for (length, m) in [(0, 6), (498, 12), (499, 12), (500, 13), (1010, 13), (1011, 14), (8175, 16)]
    {
        let (chosen, expected) = (Bch::for_length(length, 8).unwrap(), Bch::new(m, 8).unwrap());
        assert_eq!(chosen.max_data_bytes(), expected.max_data_bytes(), "{length} bytes");
    }
}

#[test]
fn a_refusal_names_the_value_and_the_limit() {
    for (result, value, limit) in [
        (Bch::new(4, 1), "m is 4", "5 to 16"),
        (Bch::new(17, 1), "m is 17", "5 to 16"),
        (Bch::new(13, 0), "strength is 0", "1 to 630"),
        (Bch::new(5, 7), "strength is 7", "1 to 6"),
        (Bch::for_length(512, usize::MAX), "strength is", "1 to 4095"),
        (Bch::for_length(8176, 8), "8176 bytes", "at most 8175"),
    ] {
        let message = result.err().unwrap().0;
        assert!(message.contains(value) && message.contains(limit), "{message}");
    }
}

#[test]
#[should_panic(expected = "the data is 1011 bytes; at most 1010 fit")]
fn data_longer_than_the_code_is_not_encoded() {
    Bch::new(13, 8).unwrap().encode(&[0; 1011], &mut [0; 13]);
}
