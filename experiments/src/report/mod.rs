//! The files that a run leaves for people: one page, and its figures and tables for papers.

mod axis;
mod chart;
mod figures;
mod folder;
mod plotted_row;
mod provenance;
mod style;

use std::path::{Path, PathBuf};
use std::{fs, io};

use pbssp_engine::Page;
use pbssp_engine::output::html::{self, element, escape};

use crate::render::ExternalStudy;
use crate::{Error, Format, Results, journal_notes};
use chart::Chart;
use figures::Figures;
pub use folder::{Analysis, Folder};

const TABLES: [(&str, Format); 4] = [
    ("tables.md", Format::Markdown),
    ("tables.tex", Format::Latex),
    ("tables.csv", Format::Csv),
    ("tables.json", Format::Json),
];

const TOP: [&str; 2] = [
    "PB-SSP report",
    "The gap is the exact duality gap of an answer, on the true problem. P(gap>ε) is how often it \
     is above ε. Calls are what a row would cost alone, in calls of the oracle. Intervals for \
     P(gap>ε) are exact (Clopper-Pearson) and in per cent.",
];

/// Writes `report.html` into `folder`, and returns its path. The page loads nothing from elsewhere.
///
/// Beside it go `tables.md`, `tables.tex`, `tables.csv` and `tables.json`, and each figure as an
/// SVG file in `figures/`.
///
/// # Errors
///
/// [`Error::Write`], if a file cannot be written.
pub fn write_report(folder: impl AsRef<Path>, studies: &[Results]) -> Result<PathBuf, Error> {
    write_files(folder.as_ref(), studies, &[])
}

fn write_files(
    folder: &Path,
    studies: &[Results],
    others: &[ExternalStudy],
) -> Result<PathBuf, Error> {
    let others_page = others.iter().fold(Page::new(), ExternalStudy::add_to);
    let html = if studies.is_empty() && !others.is_empty() {
        others_page.to_string()
    } else {
        page(studies, &others_page, &folder.join("figures"))?
    };
    fs::create_dir_all(folder).map_err(refused(folder))?;
    for (name, format) in TABLES {
        write(&folder.join(name), &format.render_with(studies, others))?;
    }
    let path = folder.join("report.html");
    write(&path, &html)?;
    Ok(path)
}

fn write(path: &Path, text: &str) -> Result<(), Error> {
    fs::write(path, text).map_err(refused(path))
}

fn refused(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Write {
        target: path.display().to_string(),
        cause,
    }
}

/// The HTML of `studies`, and then that of `others`. It also writes each figure into `figures`.
fn page(studies: &[Results], others: &Page, figures: &Path) -> Result<String, Error> {
    fs::create_dir_all(figures).map_err(refused(figures))?;
    let (mut links, mut html) = (Vec::new(), String::new());
    for (results, number) in studies.iter().zip(1..) {
        let id = format!("study-{number}");
        let content = section(results, figures)?;
        html += &format!("<section id=\"{id}\">\n{content}</section>\n");
        links.push((id, results.name().to_owned()));
    }
    links.push(("provenance".to_owned(), "How this was made".to_owned()));
    html += "<section id=\"provenance\">\n<h2>How this was made</h2>\n";
    for results in studies {
        html += &element("h3", results.name());
        html += &html::facts(&provenance::facts(results));
        html += &element("pre", &provenance::commands(results).join("\n"));
        let file = &results.about.file;
        if !provenance::is_shipped(file) {
            html += &folded("The study file", &element("pre", file.text()));
        }
    }
    let (other_links, other_sections) = others.sections();
    html = html + "</section>\n" + other_sections;
    let names = Vec::from_iter(studies.iter().map(Results::name));
    let title = format!("pbssp: {}", names.join(", "));
    let links = links.into_iter().chain(other_links);
    Ok(html::page(&title, TOP, links, &html))
}

/// A study's table and figures. Those at each value of a sweep start folded.
fn section(results: &Results, folder: &Path) -> Result<String, Error> {
    let (table, figures) = (results.display_table(), Figures::new(results));
    let (stem, points) = (file_stem(results.name()), results.sweep_points());
    let mut html = element("h2", &table.title);
    html.extend(results.warnings().iter().map(|text| html::warning(text)));
    html += &table.html();
    html += &match points.as_slice() {
        [] => gallery(figures.at(None), folder, &stem)?,
        points => gallery(figures.across(points), folder, &stem)?,
    };
    for (point, number) in points.into_iter().zip(1..) {
        let stem = format!("{stem}.value-{number}");
        let content = gallery(figures.at(Some(point)), folder, &stem)?;
        html += &folded(&format!("Figures at {point}"), &content);
    }
    Ok(html)
}

fn gallery(charts: Vec<Chart>, folder: &Path, stem: &str) -> Result<String, Error> {
    let mut html = "<div class=\"figures\">\n".to_owned();
    for chart in charts {
        let path = folder.join(format!("{stem}.{}.svg", chart.name));
        // Plotters escapes the text inside the SVG.
        let (svg, title) = (chart.svg().map_err(refused(&path))?, escape(&chart.title));
        write(&path, &svg)?;
        html += &format!("<figure role=\"img\" aria-label=\"{title}\">{svg}</figure>\n");
    }
    Ok(html + "</div>\n")
}

fn folded(summary: &str, html: &str) -> String {
    format!("<details>{}{html}</details>\n", element("summary", summary))
}

/// The name itself if it suits a file, and otherwise a slug that no other study has.
fn file_stem(name: &str) -> String {
    match journal_notes::slug(name) {
        slug if slug == name => slug,
        slug => format!("{slug}.{:08x}", crc32fast::hash(name.as_bytes())),
    }
}
