//! The polygon file format: ASCII, or binary in either byte order. Only its vertices are used.

use std::io::{BufRead, ErrorKind};

use anyhow::{Context, Result, anyhow, bail};
use ply_rs_bw::parser::{ParseError, Parser, Reader};
use ply_rs_bw::ply::{DefaultElement, ElementDef, Encoding, Property, PropertyType, ScalarType};

use super::table::{Column, Table, has_more_data};

/// `length` is that of `body`, if it is known.
pub(super) fn read(header: &str, mut body: impl BufRead, length: Option<u64>) -> Result<Table> {
    let parser = Parser::<DefaultElement>::new();
    let header = parser.read_header(&mut Reader::new(header.as_bytes())).map_err(explain)?;
    let (place, _, vertices) =
        header.elements.get_full("vertex").context("the header has no element vertex")?;
    // An element without properties takes no room, however many there are of it.
    let before = || header.elements.values().take(place).filter(|element| !element.properties.is_empty());
    let (mut columns, mut point_bytes) = (Vec::new(), 0);
    for property in vertices.properties.values() {
        let PropertyType::Scalar(kind) = &property.data_type else {
            bail!("the vertex property {} is a list, but only numbers can be read", property.name)
        };
        let is_float = matches!(kind, ScalarType::Float | ScalarType::Double);
        columns.push(Column { name: property.name.clone(), is_float });
        point_bytes += size_of_scalar(kind);
    }
    let mut table = Table::new(&columns, vertices.count as u64)?;
    let has_more = if header.encoding == Encoding::Ascii {
        table.check_room(length, columns.len())?;
        table.fill_from_text(body, before().map(|element| element.count).fold(0, usize::saturating_add))?
    } else {
        table.check_room(length, point_bytes)?;
        let mut next = |element: &ElementDef| match header.encoding {
            Encoding::BinaryBigEndian => parser.read_big_endian_element(&mut body, element),
            _ => parser.read_little_endian_element(&mut body, element),
        };
        for element in before() {
            let skipped = (0..element.count).try_for_each(|_| next(element).map(drop));
            skipped
                .ok()
                .with_context(|| format!("the file is cut or damaged in its element {}", element.name))?;
        }
        table.fill(|values| {
            match next(vertices) {
                Ok(vertex) => values.extend(vertex.values().filter_map(number)),
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {}
                Err(error) => return Err(error.into()),
            }
            Ok(())
        })?;
        has_more_data(body)
    };
    let is_last = header.elements.values().skip(place + 1).all(|element| element.count == 0);
    table.check_end(has_more && is_last).map(|()| table)
}

/// The library's text goes on with its parser's state.
fn explain(error: ParseError) -> anyhow::Error {
    anyhow!("not a sound PLY header: {}", error.to_string().lines().next().unwrap_or_default())
}

fn size_of_scalar(kind: &ScalarType) -> usize {
    match kind {
        ScalarType::Char | ScalarType::UChar => 1,
        ScalarType::Short | ScalarType::UShort => 2,
        ScalarType::Int | ScalarType::UInt | ScalarType::Float => 4,
        ScalarType::Double => 8,
    }
}

fn number(property: &Property) -> Option<f64> {
    match *property {
        Property::Int(value) => Some(value.into()),
        Property::UInt(value) => Some(value.into()),
        Property::Double(value) => Some(value),
        // The other types fit an f32 exactly.
        _ => property.to_f32_lossy().map(f64::from),
    }
}
