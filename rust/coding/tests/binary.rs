//! The binary decoder that works in bytes, held to sum-product and to itself on every processor.

use qmbc_coding::Code;
use qmbc_coding::binary::{BinaryDecoder, look_up, ratio};
use qmbc_coding::design::Family;
use qmbc_coding::graph::girth;
use qmbc_coding::lanes::Planes;
use qmbc_coding::random::Rng;
use qmbc_coding::simd::Isa;
use std::sync::Arc;

fn decoder(k: usize) -> (Arc<Code>, BinaryDecoder) {
    let code = Arc::new(Family::Binary.page_code(1, k).unwrap());
    (code.clone(), BinaryDecoder::new(code).unwrap())
}

/// A codeword, and its ratios after a channel that flips a `share` of the bits.
fn frame(code: &Code, share: f64, rng: &mut Rng) -> (Vec<u8>, Vec<i8>) {
    let (encoder, mut word) = (code.encoder().unwrap(), vec![0; code.n()]);
    let message: Vec<u8> = (0..encoder.k()).map(|_| rng.below(2) as u8).collect();
    encoder.encode(code, &message, &mut word);
    let sure = ratio(1.0 - share, share);
    let read = |&bit: &u8| if (bit == 1) == (rng.unit() < share) { sure } else { -sure };
    let ratios = word.iter().map(read).collect();
    (word, ratios)
}

#[test]
fn at_the_limit_it_decodes_what_sum_product_does() {
    let ((code, decoder), mut rng) = (decoder(16_000), Rng::new(&[1]));
    let (mut both, mut only_bytes, mut only_plain) = (0, 0, 0);
    for _ in 0..200 {
        let (word, ratios) = frame(&code, 0.0105, &mut rng);
        let found = [decoder.decode(&ratios), decoder.decode_plainly(&ratios)];
        for x in &found {
            let failing = code.syndrome(&x.word.to_symbols()).iter().filter(|&&x| x != 0).count();
            assert_eq!(x.failing_checks, failing);
        }
        let [bytes, plain] = found.map(|found| found.word.to_symbols() == word);
        both += usize::from(bytes && plain);
        only_bytes += usize::from(bytes && !plain);
        only_plain += usize::from(plain && !bytes);
    }
    assert!((60..190).contains(&both), "the channel is at the limit: {both}");
    assert!(only_plain <= only_bytes + 6, "{only_plain} against {only_bytes}");
}

#[test]
fn every_instruction_set_gives_the_same_bits() {
    let ((code, decoder), mut rng) = (decoder(9000), Rng::new(&[2]));
    for share in [0.001, 0.009, 0.02, 0.3] {
        let (_, mut ratios) = frame(&code, share, &mut rng);
        (0..40).for_each(|i| ratios[97 * i] = [0, i8::MAX, i8::MIN, 1][i % 4]);
        let on = |isa: Isa| isa.force(|| decoder.decode(&ratios));
        let all: Vec<_> = Isa::available().into_iter().map(on).collect();
        assert!(all.iter().all(|x| (&x.word, x.iterations) == (&all[0].word, all[0].iterations)));
    }
}

#[test]
fn sure_bits_stay_right_however_long_a_decode_runs() {
    // Unknown bits that hide a stopping set keep it running, with every other total full.
    let ((code, decoder), mut rng) = (decoder(16_000), Rng::new(&[3]));
    let (word, mut ratios) = frame(&code, 1e-9, &mut rng);
    ratios.iter_mut().filter(|_| rng.unit() < 0.13).for_each(|ratio| *ratio = 0);
    let found = decoder.decode(&ratios);
    assert!(found.iterations > 8 && found.failing_checks > 0);
    let kept = |(i, &ratio): (usize, &i8)| ratio == 0 || found.word.get(i) == word[i];
    assert!(ratios.iter().enumerate().all(kept));
}

#[test]
fn the_irregular_codes_have_no_cycle_of_four_and_keep_the_rate() {
    for (family, s, k) in [(Family::Binary, 1, 33_056), (Family::Irregular, 3, 11_019)] {
        let code = family.page_code(s, k).unwrap();
        assert!(girth(&code) >= Some(6) && code.lift().is_some());
        let rate = code.encoder().unwrap().k() as f64 / code.n() as f64;
        assert!((rate - 8.0 / 9.0).abs() < 0.003, "{rate}");
    }
}

#[test]
fn tables_give_each_symbol_its_entry() {
    let mut rng = Rng::new(&[4]);
    for (round, isa) in (0..48).zip(Isa::available().into_iter().cycle()) {
        let (s, width, count) = (1 + round % 4, 1 + round / 4 % 4, rng.below(300));
        let symbols: Vec<u8> = (0..count).map(|_| rng.below(1 << s) as u8).collect();
        let table = [0; 16].map(|_| rng.below(1 << width) as u8);
        let mapped = isa.force(|| Planes::from_symbols(s, &symbols).mapped(width, &table));
        let expected: Vec<u8> = symbols.iter().map(|&x| table[x as usize]).collect();
        assert_eq!(mapped, Planes::from_symbols(width, &expected));
        assert_eq!(isa.force(|| mapped.to_symbols()), expected);

        let kinds: Vec<u8> = (0..count).map(|_| rng.bits() as u8).collect();
        let ratios = std::array::from_fn(|x| if x / 16 % 3 == 1 { 0 } else { rng.bits() as i8 });
        let expected: Vec<i8> = kinds.iter().map(|&x| ratios[x as usize]).collect();
        assert_eq!(isa.force(|| look_up(&kinds, &ratios)), expected);
    }
}
