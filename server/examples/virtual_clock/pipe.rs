//! The frames on standard input and output: a kind in one byte, a number and a length in four little-endian bytes
//! each, and that many bytes.

use std::io::{self, BufRead, Read, Write};

const OPEN: u8 = 0;
const DATA: u8 = 1;
const CLOSE: u8 = 2;
const RUN: u8 = 3;

pub type ConnectionId = u32;

pub enum Command {
    Open(ConnectionId),
    Data(ConnectionId, Vec<u8>),
    Close(ConnectionId),
    /// Runs the relay until it has something to send, for `limit_ms` at most. Only this command is answered.
    Run {
        limit_ms: u32,
    },
}

pub enum Reply {
    Data(ConnectionId, Vec<u8>),
    Closed(ConnectionId),
    /// Ends the answer to a [`Command::Run`].
    Ran {
        elapsed_ms: u32,
    },
}

impl Command {
    /// `None` at the end of the input.
    pub fn read(input: &mut impl BufRead) -> io::Result<Option<Self>> {
        let Some(kind) = input.by_ref().bytes().next().transpose()? else { return Ok(None) };
        let number = read_u32(input)?;
        let mut bytes = vec![0; read_u32(input)? as usize];
        input.read_exact(&mut bytes)?;
        Ok(Some(match kind {
            OPEN => Self::Open(number),
            DATA => Self::Data(number, bytes),
            CLOSE => Self::Close(number),
            RUN => Self::Run { limit_ms: number },
            _ => return Err(io::Error::other(format!("there is no command of the kind {kind}"))),
        }))
    }
}

impl Reply {
    pub fn write(self, output: &mut impl Write) -> io::Result<()> {
        let (kind, number, bytes) = match self {
            Self::Data(id, bytes) => (DATA, id, bytes),
            Self::Closed(id) => (CLOSE, id, Vec::new()),
            Self::Ran { elapsed_ms } => (RUN, elapsed_ms, Vec::new()),
        };
        let length = u32::try_from(bytes.len()).map_err(io::Error::other)?;
        output.write_all(&[kind])?;
        output.write_all(&number.to_le_bytes())?;
        output.write_all(&length.to_le_bytes())?;
        output.write_all(&bytes)
    }
}

fn read_u32(input: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    input.read_exact(&mut bytes)?;
    Ok(u32::from_le_bytes(bytes))
}
