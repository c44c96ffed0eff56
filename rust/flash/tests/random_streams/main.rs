//! Seeded random inputs for the interpreter that `make fuzz` gives to libFuzzer.

mod interpreter;

use qmbc_coding::random::Rng;
use qmbc_flash::part::SHIPPED;

/// Fails unless at least one page for each two inputs was written and read back.
fn run(target: fn(&[u8]) -> usize, prefix: &[u8], inputs: usize, size: usize) {
    let mut pages = 0;
    for seed in 0..inputs {
        let mut rng = Rng::new(&[seed as u64]);
        let bytes = prefix.iter().copied().chain((0..size).map(|_| rng.bits() as u8));
        let bytes: Vec<u8> = bytes.collect();
        pages += std::panic::catch_unwind(|| target(&bytes))
            .unwrap_or_else(|_| panic!("seed {seed} gave the input {bytes:?}"));
    }
    assert!(2 * pages >= inputs, "{inputs} inputs read back only {pages} pages");
}

#[test]
fn the_spi_bus_survives_random_streams() {
    run(interpreter::spi, &[], 400, 600);
}

#[test]
fn the_onfi_bus_survives_random_streams() {
    run(interpreter::onfi, &[], 150, 600);
}

#[test]
fn a_changed_part_is_refused_or_works() {
    run(interpreter::part, &[0xFF], 200, 400);
}

#[test]
fn each_shipped_file_works_with_bch_and_with_tlc_cells() {
    for (name, text) in SHIPPED {
        assert_eq!(interpreter::part(text.as_bytes()), 2, "{name}");
    }
}
