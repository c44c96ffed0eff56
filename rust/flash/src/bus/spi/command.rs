//! The command bytes, and what follows each.

use crate::part::Spi;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Reset,
    ReadId,
    GetFeature,
    SetFeature,
    WriteEnable,
    WriteDisable,
    ReadPage,
    ReadCache { dummies: usize },
    Load { keeps: bool },
    Program,
    Erase,
    ReadCount,
}

impl Command {
    pub fn of(byte: u8, spi: &Spi) -> Option<Self> {
        Some(match byte {
            0xFF => Self::Reset,
            0x9F => Self::ReadId,
            0x0F => Self::GetFeature,
            0x1F => Self::SetFeature,
            0x06 => Self::WriteEnable,
            0x04 => Self::WriteDisable,
            0x13 => Self::ReadPage,
            0x03 | 0x0B | 0x3B | 0x6B | 0xBB => Self::ReadCache { dummies: 1 },
            0xEB => Self::ReadCache { dummies: 2 },
            0x02 | 0x32 => Self::Load { keeps: false },
            0x84 | 0x34 => Self::Load { keeps: true },
            0x10 => Self::Program,
            0xD8 => Self::Erase,
            _ if spi.get_feature_alias == Some(byte) => Self::GetFeature,
            _ if spi.set_feature_alias == Some(byte) => Self::SetFeature,
            _ if spi.count_command == Some(byte) => Self::ReadCount,
            _ => return None,
        })
    }

    /// The address, dummy and value bytes that come before any data.
    pub fn header_size(self) -> usize {
        match self {
            Self::Reset | Self::WriteEnable | Self::WriteDisable => 0,
            Self::ReadId | Self::GetFeature | Self::ReadCount => 1,
            Self::SetFeature | Self::Load { .. } => 2,
            Self::ReadPage | Self::Program | Self::Erase => 3,
            Self::ReadCache { dummies } => 2 + dummies,
        }
    }

    /// Whether the data after its header comes from the chip.
    pub fn answers(self) -> bool {
        matches!(self, Self::ReadId | Self::GetFeature | Self::ReadCache { .. } | Self::ReadCount)
    }

    pub fn works_while_busy(self) -> bool {
        matches!(self, Self::Reset | Self::ReadId | Self::GetFeature)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Reset => "reset",
            Self::ReadId => "read ID",
            Self::GetFeature => "get feature",
            Self::SetFeature => "set feature",
            Self::WriteEnable => "write enable",
            Self::WriteDisable => "write disable",
            Self::ReadPage => "page read",
            Self::ReadCache { .. } => "read from cache",
            Self::Load { .. } => "program load",
            Self::Program => "program execute",
            Self::Erase => "block erase",
            Self::ReadCount => "read ECC count",
        }
    }
}
