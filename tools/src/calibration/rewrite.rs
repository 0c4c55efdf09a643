//! Puts a calibration into a config's text, and keeps its comments and its order.

use anyhow::{Context, Result};
use toml_edit::{Array, ArrayOfTables, DocumentMut, Item, Table, TableLike, Value};

use super::Findings;

impl Findings {
    /// The text of the config that was calibrated, with the corrected values.
    pub fn rewrite(&self, text: &str) -> Result<String> {
        let mut document: DocumentMut = text.parse()?;
        let lidars =
            document.entry("lidar").or_insert_with(|| ArrayOfTables::from_iter([Table::new()]).into());
        for (index, lidar) in self.lidars.iter().enumerate() {
            let table = lidars
                .get_mut(index)
                .and_then(Item::as_table_like_mut)
                .context("a [[lidar]] table is missing")?;
            set(table, "xyz", Array::from_iter(lidar.xyz).into());
            set(table, "rpy_deg", Array::from_iter(lidar.rpy_deg).into());
        }
        if self.clock_offset_deviation.is_some() {
            let pose = document.entry("pose").or_insert_with(toml_edit::table);
            set(
                pose.as_table_like_mut().context("pose is not a table")?,
                "clock_offset",
                self.clock_offset.into(),
            );
        }
        Ok(document.to_string())
    }
}

fn set(table: &mut dyn TableLike, key: &str, mut value: Value) {
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => drop(table.insert(key, value.into())),
    }
}
