//! The map of a whole run, for other tools: Nav2's PNG and YAML, and a GeoTIFF for each band.
//!
//! The stack's map scrolls with the robot and forgets. This one keeps each cell as it was last seen.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use step_core::{LETHAL, Layer, MapFrame, Planner};
use tiff::encoder::{TiffEncoder, colortype::Gray32Float};
use tiff::tags::Tag;

use crate::pipeline::Pipeline;
use crate::report::read_layer;

const TILE: usize = 16;
/// Tiles farther than this from the robot's, along x or y, are forgotten: 2048 cells.
const REACH_TILES: i64 = 128;
/// The stack's map is copied after every so many plans.
const COPY_EVERY: u64 = 10;
/// The greys of Nav2's `map_saver`.
const OCCUPIED: u8 = 0;
const UNKNOWN: u8 = 205;
const FREE: u8 = 254;

/// The files of the bands, in their order.
const BANDS: [&str; 5] = ["height.tif", "risk.tif", "vegetation.tif", "extinction.tif", "movers.tif"];

/// A value for each band, or NaN where it is not known.
type Cell = [f32; BANDS.len()];
const UNKNOWN_CELL: Cell = [f32::NAN; BANDS.len()];

/// Every cell that a run has seen.
#[derive(Debug, Default)]
pub struct MapExport {
    /// Where the stack's map lay at first. Cells and tiles count from its origin.
    first: Option<MapFrame>,
    tiles: HashMap<[i64; 2], Box<[Cell; TILE * TILE]>>,
    /// x, y and radius of those seen since the last copy.
    movers: Vec<[f64; 3]>,
    plans: u64,
}

/// Cells row by row from the top, which has the greatest y.
struct Raster {
    /// The corner with the least x and y.
    origin: [f64; 2],
    resolution: f64,
    size: [u32; 2],
    cells: Vec<Cell>,
}

impl MapExport {
    /// To be called after every control step.
    pub fn observe(&mut self, pipeline: &Pipeline) {
        if pipeline.planned().is_some() {
            self.plans += 1;
            self.movers.extend(pipeline.stack.planner().movers());
            if self.plans.is_multiple_of(COPY_EVERY) {
                self.copy(pipeline.stack.planner());
            }
        }
    }

    /// Writes `map.png`, `map.yaml` and the rasters into `folder`, which must exist.
    pub fn write(mut self, pipeline: &Pipeline, folder: &Path) -> Result<()> {
        let first = self.copy(pipeline.stack.planner());
        let raster = self.raster(first);
        let save = |name: &str, write: &dyn Fn(&Path) -> Result<()>| {
            let path = folder.join(name);
            write(&path).with_context(|| format!("cannot write {}", path.display()))
        };
        save("map.png", &|path| raster.write_png(path))?;
        save("map.yaml", &|path| Ok(fs::write(path, raster.yaml())?))?;
        (0..BANDS.len()).try_for_each(|band| save(BANDS[band], &|path| raster.write_tiff(path, band)))
    }

    /// Gives the first frame.
    fn copy(&mut self, planner: &Planner) -> MapFrame {
        let frame = planner.map_frame();
        let first = *self.first.get_or_insert(frame);
        let corner =
            [0, 1].map(|axis| ((frame.origin[axis] - first.origin[axis]) / frame.resolution).round() as i64);
        let [heights, risks, plants, air, observed] =
            [Layer::Height, Layer::Cvar, Layer::Vegetation, Layer::Extinction, Layer::Observed]
                .map(|layer| read_layer(planner, layer));
        let has_mover = |index: usize| {
            let middle = |axis: usize, at: usize| frame.origin[axis] + (at as f64 + 0.5) * frame.resolution;
            let [x, y] = [middle(0, index % frame.side), middle(1, index / frame.side)];
            self.movers
                .iter()
                .any(|[at_x, at_y, radius]| (x - at_x).powi(2) + (y - at_y).powi(2) < radius * radius)
        };
        // A pit is lethal without having been seen.
        for index in (0..risks.len()).filter(|&index| observed[index] > 0.5 || risks[index] > LETHAL) {
            let place = [corner[0] + (index % frame.side) as i64, corner[1] + (index / frame.side) as i64];
            let tile = self.tiles.entry(place.map(|at| at.div_euclid(TILE as i64)));
            let [column, row] = place.map(|at| at.rem_euclid(TILE as i64) as usize);
            let cell = &mut tile.or_insert_with(|| Box::new([UNKNOWN_CELL; _]))[row * TILE + column];
            // What passes is kept at its most.
            let [.., thickest, was_crossed] = *cell;
            let is_crossed = was_crossed.max(has_mover(index).into());
            *cell = [heights[index], risks[index], plants[index], thickest.max(air[index]), is_crossed];
        }
        self.movers.clear();
        let middle = corner.map(|at| (at + frame.side as i64 / 2).div_euclid(TILE as i64));
        self.tiles.retain(|tile, _| (0..2).all(|axis| (tile[axis] - middle[axis]).abs() <= REACH_TILES));
        first
    }

    fn raster(&self, first: MapFrame) -> Raster {
        let along = |axis: usize| self.tiles.keys().map(move |tile| tile[axis]);
        let least = [0, 1].map(|axis| along(axis).min().unwrap_or(0));
        let [width, height] =
            [0, 1].map(|axis| (along(axis).max().unwrap_or(0) - least[axis] + 1) as usize * TILE);
        let mut cells = vec![UNKNOWN_CELL; width * height];
        for (tile, content) in &self.tiles {
            let [left, bottom] = [0, 1].map(|axis| (tile[axis] - least[axis]) as usize * TILE);
            for (row, line) in content.chunks(TILE).enumerate() {
                cells[(height - 1 - bottom - row) * width + left..][..TILE].copy_from_slice(line);
            }
        }
        let origin =
            [0, 1].map(|axis| first.origin[axis] + (least[axis] * TILE as i64) as f64 * first.resolution);
        Raster { origin, resolution: first.resolution, size: [width as u32, height as u32], cells }
    }
}

impl Raster {
    fn yaml(&self) -> String {
        let Self { origin: [x, y], resolution, .. } = self;
        format!(
            "image: map.png\nmode: trinary\nresolution: {resolution}\norigin: [{x:.4}, {y:.4}, 0.0]\n\
             negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
        )
    }

    fn write_png(&self, path: &Path) -> Result<()> {
        let grey = |&[_, risk, ..]: &Cell| match risk {
            _ if risk.is_nan() => UNKNOWN,
            _ if risk > LETHAL => OCCUPIED,
            _ => FREE,
        };
        let mut writer = png::Encoder::new(File::create(path)?, self.size[0], self.size[1]).write_header()?;
        writer.write_image_data(&self.cells.iter().map(grey).collect::<Vec<_>>())?;
        Ok(writer.finish()?)
    }

    /// The tags place the raster in the odometry frame, and name no projection.
    fn write_tiff(&self, path: &Path, band: usize) -> Result<()> {
        let mut file = BufWriter::new(File::create(path)?);
        let mut encoder = TiffEncoder::new(&mut file)?;
        let mut image = encoder.new_image::<Gray32Float>(self.size[0], self.size[1])?;
        let top = self.origin[1] + f64::from(self.size[1]) * self.resolution;
        image.encoder().write_tag(Tag::ModelPixelScaleTag, &[self.resolution, self.resolution, 0.0][..])?;
        image.encoder().write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, self.origin[0], top, 0.0][..])?;
        image.encoder().write_tag(Tag::GdalNodata, "nan")?;
        image.write_data(&self.cells.iter().map(|cell| cell[band]).collect::<Vec<_>>())?;
        Ok(file.flush()?)
    }
}
