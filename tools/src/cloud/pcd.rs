//! The Point Cloud Library's format: ASCII, binary or compressed.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, anyhow, ensure};
use pcd_rs::{DataKind, DynReader, Field, PcdMeta, ValueKind};

use super::table::{Column, Table, has_more_data};
use crate::text::MAX_COLUMNS;

const MOST_UNPACKED_BYTES: u64 = 512 << 20;
/// LZF turns three bytes into 264 at most.
const MOST_EXPANSION: u64 = 88;

/// `length` is that of `body`, if it is known.
pub(super) fn read(header: &str, mut body: impl BufRead, length: Option<u64>) -> Result<Table> {
    let meta = PcdMeta::from_reader(header.as_bytes()).map_err(|error| match error {
        // Its line is always the header's last.
        pcd_rs::Error::ParseError { desc, .. } => anyhow!("not a sound PCD header: {desc}"),
        error => anyhow!("not a sound PCD header: {error}"),
    })?;
    let (mut columns, mut point_bytes) = (Vec::new(), 0);
    for field in meta.field_defs.iter() {
        ensure!(
            field.count <= (MAX_COLUMNS - columns.len()) as u64,
            "a point has more than the limit of {MAX_COLUMNS} values"
        );
        let is_float = matches!(field.kind, ValueKind::F32 | ValueKind::F64);
        columns.extend((0..field.count).map(|_| Column { name: field.name.clone(), is_float }));
        point_bytes += field.count as usize * field.kind.byte_size();
    }
    // The library passes over padding.
    columns.retain(|column| column.name != "_" || meta.data == DataKind::Ascii);
    let mut table = Table::new(&columns, meta.num_points)?;
    let has_more = match meta.data {
        DataKind::Ascii => {
            table.check_room(length, columns.len())?;
            table.fill_from_text(body, 0)?
        }
        DataKind::Binary => {
            table.check_room(length, point_bytes)?;
            fill(&mut table, header.as_bytes().chain(&mut body))?;
            has_more_data(body)
        }
        DataKind::BinaryCompressed => {
            let packed = read_packed(&mut body, meta.num_points * point_bytes as u64)?;
            fill(&mut table, header.as_bytes().chain(&packed[..]))?;
            has_more_data(body)
        }
    };
    table.check_end(has_more).map(|()| table)
}

/// The two sizes and the compressed data. The library would allocate whatever the sizes say.
fn read_packed(body: &mut impl Read, promised: u64) -> Result<Vec<u8>> {
    let mut sizes = [[0; 4]; 2];
    body.read_exact(sizes.as_flattened_mut()).ok().context("the file is cut: no data follows the header")?;
    let [packed, unpacked] = sizes.map(|size| u64::from(u32::from_le_bytes(size)));
    ensure!(
        unpacked == promised,
        "the header promises {promised} bytes of points, but the data unpacks to {unpacked}"
    );
    ensure!(
        unpacked <= MOST_UNPACKED_BYTES,
        "it unpacks to more than the limit of {} MiB",
        MOST_UNPACKED_BYTES >> 20
    );
    ensure!(
        unpacked <= packed * MOST_EXPANSION,
        "{packed} bytes cannot unpack to the {unpacked} that are promised"
    );
    let mut bytes = sizes.concat();
    let found = body.take(packed).read_to_end(&mut bytes)? as u64;
    ensure!(found == packed, "the file is cut: it has {found} of {packed} bytes of compressed data");
    Ok(bytes)
}

fn fill(table: &mut Table, file: impl BufRead) -> Result<()> {
    let mut records =
        DynReader::from_reader(file).map_err(|error| anyhow!("the data is damaged: {error}"))?;
    table.fill(|values| {
        match records.next() {
            Some(Ok(record)) => record.0.into_iter().for_each(|field| append(values, field)),
            Some(Err(pcd_rs::Error::IoError(error))) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
            }
            Some(Err(error)) => return Err(error.into()),
            None => {}
        }
        Ok(())
    })
}

fn append(values: &mut Vec<f64>, field: Field) {
    match field {
        Field::I8(numbers) => values.extend(numbers.into_iter().map(f64::from)),
        Field::I16(numbers) => values.extend(numbers.into_iter().map(f64::from)),
        Field::I32(numbers) => values.extend(numbers.into_iter().map(f64::from)),
        Field::I64(numbers) => values.extend(numbers.into_iter().map(|number| number as f64)),
        Field::U8(numbers) => values.extend(numbers.into_iter().map(f64::from)),
        Field::U16(numbers) => values.extend(numbers.into_iter().map(f64::from)),
        Field::U32(numbers) => values.extend(numbers.into_iter().map(f64::from)),
        Field::U64(numbers) => values.extend(numbers.into_iter().map(|number| number as f64)),
        Field::F32(numbers) => values.extend(numbers.into_iter().map(f64::from)),
        Field::F64(numbers) => values.extend(numbers),
    }
}
