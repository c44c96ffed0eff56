//! The chip's random streams.

/// What a stream is for: the part of its path after the seed. Images depend on the values.
#[derive(Clone, Copy)]
pub enum Stream {
    Voltage = 1,
    Erased,
    ReadNoise,
    BlockVariation,
    Injection,
    Endurance,
    Failure,
    Stuck,
    BlankFlips,
    BadBlocks,
    Scrambler,
    UniqueId,
    LayerVariation,
    WordLineVariation,
    Filler,
}
