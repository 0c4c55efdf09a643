//! Sturtevant's grid benchmark (movingai.com): maps, and routes across them with their optimal lengths.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use step_core::internals::{Found, Query, Search, Terrain};

/// One `.map` file, with the rows of its `.map.scen` file.
pub struct Map {
    /// The file's name.
    pub name: String,
    /// Columns.
    pub width: usize,
    /// Row by row.
    pub is_free: Vec<bool>,
    /// The searches to make.
    pub routes: Vec<Route>,
}

/// One search.
pub struct Route {
    /// The first cell.
    pub start: usize,
    /// The last cell.
    pub goal: usize,
    /// The optimal length, to within 0.01.
    pub length: f64,
}

impl Map {
    /// Every map in a folder, by name.
    pub fn read_all(folder: &Path) -> Result<Vec<Self>> {
        let entries = fs::read_dir(folder).with_context(|| folder.display().to_string())?;
        let mut paths: Vec<_> = entries.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "map"));
        paths.sort();
        ensure!(!paths.is_empty(), "{} holds no .map file", folder.display());
        paths.iter().map(|path| Self::read(path).with_context(|| path.display().to_string())).collect()
    }

    fn read(path: &Path) -> Result<Self> {
        let text = fs::read_to_string(path)?;
        let rows: Vec<&str> = text.lines().skip_while(|line| line.trim() != "map").skip(1).collect();
        let width = rows.first().context("no grid follows a line `map`")?.len();
        let is_free = rows.concat().bytes().map(|cell| cell == b'.').collect();
        let route = |line: &str| {
            let fields =
                line.split_whitespace().skip(4).map(str::parse).collect::<Result<Vec<f64>, _>>().ok()?;
            let [x0, y0, x1, y1, length] = fields[..] else { return None };
            let cell = |x: f64, y: f64| y as usize * width + x as usize;
            Some(Route { start: cell(x0, y0), goal: cell(x1, y1), length })
        };
        let scenario = fs::read_to_string(path.with_extension("map.scen")).context("its .scen file")?;
        let routes =
            scenario.lines().skip(1).map(|line| route(line).with_context(|| format!("bad row: {line}")));
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self { name, width, is_free, routes: routes.collect::<Result<_>>()? })
    }

    /// Runs the core's A* on one route.
    pub fn search(&self, search: &mut Search<'_>, route: &Route) -> Found {
        let (width, height) = (self.width, self.is_free.len() / self.width);
        let target = [(route.goal % width) as f32, (route.goal / width) as f32];
        let query = Query { width, height, start: route.start, target, budget: usize::MAX };
        search.run(&mut ToGoal { is_free: &self.is_free, goal: route.goal }, &query)
    }
}

struct ToGoal<'a> {
    is_free: &'a [bool],
    goal: usize,
}

impl Terrain for ToGoal<'_> {
    fn cost(&mut self, cell: usize) -> f32 {
        if self.is_free[cell] { 1.0 } else { f32::INFINITY }
    }

    fn exit_cost(&mut self, cell: usize) -> Option<f32> {
        (cell == self.goal).then_some(0.0)
    }
}
