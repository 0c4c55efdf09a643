//! Puts best-effort messages together from RTPS datagrams, which may come in any order.
//!
//! A datagram is a header and submessages (DDSI-RTPS 2.5, section 9.4). Only DATA, DATA_FRAG and INFO_SRC
//! matter to a reader that acknowledges nothing.

/// The largest message.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;
/// The most messages that are in the making at once, and how long one may take.
const MAX_PARTIAL: usize = 16;
const PATIENCE_NS: u64 = 500_000_000;
const MIN_FRAGMENT_BYTES: usize = 64;

const PAD: u8 = 0x01;
const INFO_TS: u8 = 0x09;
const INFO_SRC: u8 = 0x0c;
const DATA: u8 = 0x15;
const DATA_FRAG: u8 = 0x16;
const LITTLE_ENDIAN: u8 = 0x01;
const HAS_INLINE_QOS: u8 = 0x02;
/// In DATA, that it has a message. In DATA_FRAG, that it has only a key.
const CONTENT: u8 = 0x04;
const LAST_PARAMETER: usize = 1;

/// A whole message, or the news that one was too large.
#[derive(Debug, PartialEq, Eq)]
pub struct Sample {
    /// Its publisher's GUID.
    pub writer: [u8; 16],
    /// Its number among that publisher's.
    pub number: i64,
    /// With the four bytes that name its encoding; or else how many bytes it claims.
    pub payload: Result<Vec<u8>, usize>,
}

struct Partial {
    writer: [u8; 16],
    number: i64,
    began_ns: u64,
    fragment_bytes: usize,
    bytes: Vec<u8>,
    has_fragment: Vec<bool>,
    missing: usize,
}

/// A view that is used up as it is read.
struct Reader<'a> {
    bytes: &'a [u8],
    flags: u8,
}

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.bytes.split_off(..count)
    }

    fn number(&mut self, size: usize) -> Option<usize> {
        let (bytes, append) =
            (self.take(size)?.iter(), |sum: usize, &byte: &u8| sum << 8 | usize::from(byte));
        Some(if self.flags & LITTLE_ENDIAN == 0 { bytes.fold(0, append) } else { bytes.rfold(0, append) })
    }

    /// Splits a DATA or DATA_FRAG into its fixed fields, from the writer's id on, and its payload.
    fn fields_and_payload(mut self) -> Option<(Self, &'a [u8])> {
        self.take(2)?;
        let length = self.number(2)?;
        let fields = Self { bytes: self.take(length)?.get(4..)?, flags: self.flags };
        while self.flags & HAS_INLINE_QOS != 0 {
            let (parameter, length) = (self.number(2)?, self.number(2)?);
            if parameter == LAST_PARAMETER {
                break;
            }
            self.take(length)?;
        }
        Some((fields, self.bytes))
    }
}

/// The messages that are in the making.
#[derive(Default)]
pub struct Assembler {
    /// Oldest first.
    partial: Vec<Partial>,
}

impl Assembler {
    /// Takes a datagram, and adds the messages that it completes to `samples`. Gives none if it is malformed.
    pub fn take(&mut self, datagram: &[u8], now_ns: u64, samples: &mut Vec<Sample>) -> Option<()> {
        self.partial.retain(|partial| partial.began_ns.abs_diff(now_ns) < PATIENCE_NS);
        let mut rest = Reader { bytes: datagram.strip_prefix(b"RTPS")?, flags: 0 };
        let mut process = rest.take(16)?.get(4..)?;
        while !rest.bytes.is_empty() {
            let &[kind, flags] = rest.take(2)? else { return None };
            rest.flags = flags;
            let length = rest.number(2)?;
            let is_last = length == 0 && !matches!(kind, PAD | INFO_TS);
            let body = Reader { bytes: rest.take(if is_last { rest.bytes.len() } else { length })?, flags };
            match (kind, flags & CONTENT != 0) {
                (INFO_SRC, _) => process = body.bytes.get(8..20)?,
                (DATA, true) | (DATA_FRAG, false) => {
                    let (mut fields, payload) = body.fields_and_payload()?;
                    let writer = [process, fields.take(4)?].concat().try_into().ok()?;
                    let number = (fields.number(4)? as i64) << 32 | fields.number(4)? as i64;
                    let payload = match kind {
                        DATA => Some(Ok(payload.to_vec())),
                        _ => self.add_fragments((writer, number), fields, payload, now_ns)?,
                    };
                    samples.extend(payload.map(|payload| Sample { writer, number, payload }));
                }
                _ => {}
            }
        }
        Some(())
    }

    /// The outer none means that they are malformed, and the inner that more must come.
    fn add_fragments(
        &mut self,
        (writer, number): ([u8; 16], i64),
        mut fields: Reader,
        payload: &[u8],
        now_ns: u64,
    ) -> Option<Option<Result<Vec<u8>, usize>>> {
        let (first, count) = (fields.number(4)?.checked_sub(1)?, fields.number(2)?);
        let (fragment_bytes, size) =
            (fields.number(2).filter(|&bytes| bytes >= MIN_FRAGMENT_BYTES)?, fields.number(4)?);
        if size > MAX_MESSAGE_BYTES {
            return Some((first == 0).then_some(Err(size)));
        }
        let start = first.checked_mul(fragment_bytes).filter(|&start| start < size)?;
        let payload = payload.get(..(count * fragment_bytes).min(size - start))?;

        let index =
            self.partial.iter().position(|it| (it.writer, it.number) == (writer, number)).unwrap_or_else(
                || {
                    self.partial.drain(..self.partial.len().saturating_sub(MAX_PARTIAL - 1));
                    let missing = size.div_ceil(fragment_bytes);
                    let (bytes, has_fragment) = (vec![0; size], vec![false; missing]);
                    self.partial.push(Partial {
                        writer,
                        number,
                        began_ns: now_ns,
                        fragment_bytes,
                        bytes,
                        has_fragment,
                        missing,
                    });
                    self.partial.len() - 1
                },
            );
        let partial = Some(&mut self.partial[index])
            .filter(|it| (it.fragment_bytes, it.bytes.len()) == (fragment_bytes, size))?;
        partial.bytes[start..][..payload.len()].copy_from_slice(payload);
        for has_it in partial.has_fragment[first..].iter_mut().take(count) {
            partial.missing -= usize::from(!std::mem::replace(has_it, true));
        }
        Some((partial.missing == 0).then(|| Ok(self.partial.remove(index).bytes)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A big-endian datagram: a time, then two fragments of 100 bytes with an inline parameter.
    fn datagram(number: u8, message: &[u8], size: usize, first: usize) -> Vec<u8> {
        let mut bytes =
            b"RTPS\x02\x03\x01\x0fprocess-name\x09\x02\0\0\x16\x02\0\0\0\0\0\x1c\0\0\0\0mine\0\0\0\0\0\0\0"
                .to_vec();
        bytes.push(number);
        bytes.extend([first as u32 + 1, 2 << 16 | 100, size as u32].map(u32::to_be_bytes).concat());
        bytes.extend(b"\0\x70\0\x04hash\0\x01\0\0");
        bytes.extend(message.iter().skip(100 * first).take(200));
        bytes
    }

    #[test]
    fn fragments_in_any_order_and_twice_give_each_message_once_and_a_gap_gives_none() {
        let mut random = fastrand::Rng::with_seed(2);
        let message: Vec<u8> = (0..950).map(|_| random.u8(..)).collect();
        let mut parts: Vec<_> =
            (1..=3).flat_map(|number| [0, 2, 4, 6, 8].map(|first| (number, first))).collect();
        parts.retain(|&part| part != (2, 4));
        parts.push((2, 6));
        random.shuffle(&mut parts);
        let (mut assembler, mut samples) = (Assembler::default(), Vec::new());
        for (number, first) in parts {
            assembler.take(&datagram(number, &message, 950, first), 0, &mut samples).unwrap();
        }
        samples.sort_by_key(|sample| sample.number);
        assert_eq!(
            samples,
            [1, 3].map(|number| Sample {
                writer: *b"process-namemine",
                number,
                payload: Ok(message.clone())
            })
        );
        // The missing part comes too late.
        assembler.take(&datagram(2, &message, 950, 4), PATIENCE_NS, &mut samples).unwrap();
        assert_eq!(samples.len(), 2);
    }

    #[test]
    fn what_is_cut_inconsistent_or_too_large_is_refused() {
        let (mut assembler, mut samples, whole) =
            (Assembler::default(), Vec::new(), datagram(1, &[7; 950], 950, 0));
        assert!((25..whole.len()).all(|cut| assembler.take(&whole[..cut], 0, &mut samples).is_none()));
        assembler.take(&whole, 0, &mut samples).unwrap();
        assert_eq!(assembler.take(&datagram(1, &[7; 950], 900, 2), 0, &mut samples), None);
        assert_eq!(assembler.take(&datagram(1, &[7; 2000], 950, 10), 0, &mut samples), None);
        assembler.take(&datagram(2, &[7; 950], 1 << 31, 0), 0, &mut samples).unwrap();
        assert_eq!(samples, [Sample { writer: *b"process-namemine", number: 2, payload: Err(1 << 31) }]);
    }
}
