//! Reading layout and task files, with errors that name the file.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::fleet::Fleet;
use super::task_file;
use super::workload::Order;
use crate::layout::{Layout, NodeId, Scale, Site, SiteModel, builtin, formats};

/// Far above the largest real layout, and still read in under a second.
pub const MAX_FILE_BYTES: u64 = 256 << 20;

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let cannot = || format!("cannot read {}", path.display());
    let file = File::open(path).with_context(cannot)?;
    let too_large = || format!("{} is larger than the limit of {} MiB", path.display(), MAX_FILE_BYTES >> 20);
    ensure!(file.metadata().with_context(cannot)?.len() <= MAX_FILE_BYTES, too_large());
    // A pipe has no length to check beforehand.
    let mut bytes = Vec::new();
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes).with_context(cannot)?;
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, too_large());
    if let Some(warning) = formats::text::encoding_warning(&bytes) {
        tracing::warn!("{}: {warning}", path.display());
    }
    Ok(bytes)
}

/// Reads a layout file, or takes the built-in layout of that name if there is no such file.
pub fn model(source: &Path) -> Result<SiteModel> {
    let builtin = source.to_str().and_then(builtin::text).filter(|_| !source.is_file());
    if builtin.is_none() && !source.exists() {
        bail!("{} is neither a file nor a built-in layout ({})", source.display(), builtin::names().join(", "));
    }
    let bytes = builtin.map_or_else(|| read(source), |text| Ok(text.into()))?;
    formats::parse_model_beside(&bytes, &beside(source)).with_context(|| source.display().to_string())
}

/// Reads the files that `file` names. Their paths are relative to it.
fn beside(file: &Path) -> impl Fn(&str) -> Result<Vec<u8>, String> {
    move |path| read(&file.with_file_name(path)).map_err(|error| format!("{error:#}"))
}

pub fn layout(source: &Path, scale: &Scale) -> Result<Arc<Layout>> {
    build(model(source)?, scale, source)
}

/// Builds a site model that was read from `source`, and logs its warnings.
pub fn build(model: SiteModel, scale: &Scale, source: &Path) -> Result<Arc<Layout>> {
    let layout = model.build(scale).map_err(anyhow::Error::msg).with_context(|| source.display().to_string())?;
    Ok(with_warnings_logged(layout, source))
}

fn with_warnings_logged(layout: Layout, source: &Path) -> Arc<Layout> {
    for warning in &layout.warnings {
        tracing::warn!("{}: {warning}", source.display());
    }
    Arc::new(layout)
}

/// The layout that this fleet runs on. Where another fleet stands in for the default one, also the layout without it.
pub fn layout_for(source: &Path, fleet: &Fleet) -> Result<(Arc<Layout>, Option<Layout>)> {
    if fleet.robots.is_some() || !fleet.named.is_empty() {
        return Ok((layout(source, &fleet.scale)?, None));
    }
    let built = model(source)?.build_for_default_fleet(&fleet.scale);
    let (layout, plain) = built.map_err(anyhow::Error::msg).with_context(|| source.display().to_string())?;
    Ok((with_warnings_logged(layout, source), plain))
}

pub fn site(source: &Path, fleet: &Fleet) -> Result<Site> {
    let (layout, _) = layout_for(source, fleet)?;
    place(layout, fleet, source)
}

/// Puts the fleet on a layout that was read from `source`.
pub fn place(layout: Arc<Layout>, fleet: &Fleet, source: &Path) -> Result<Site> {
    let name = source.display();
    let robot_specs = fleet.robot_specs(&layout).with_context(|| name.to_string())?;
    ensure!(!robot_specs.is_empty(), "{name} marks no Havens: give a number of robots with --robots");
    warn_about(&layout, robot_specs.iter().map(|robot_spec| robot_spec.haven), source);
    let site = Site::new(layout, robot_specs).map_err(|error| {
        anyhow!("{name}: {error}\nGive a number of robots with --robots, or let `haven check` propose Havens")
    })?;
    warn_about_rules(&site, source);
    Ok(site)
}

/// Logs the places that this fleet cannot use.
pub fn warn_about_rules(site: &Site, source: &Path) {
    for warning in site.support.warnings(&site.layout, &site.robots) {
        tracing::warn!("{}: {warning}", source.display());
    }
}

/// Logs what is amiss with these Havens, though they are accepted.
pub fn warn_about(layout: &Layout, havens: impl Iterator<Item = NodeId>, source: &Path) {
    for warning in layout.warnings_about(&Vec::from_iter(havens)) {
        tracing::warn!("{}: {warning}", source.display());
    }
}

pub fn orders(path: &Path, site: &Site, after_column: Option<&str>) -> Result<Vec<Order>> {
    task_file::parse(&read(path)?, site, after_column, &beside(path)).with_context(|| path.display().to_string())
}
