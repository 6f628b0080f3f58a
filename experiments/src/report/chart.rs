//! Drawing one figure as SVG, with its title, legend and notes, so that it can stand alone.

use std::io;

use pbssp_engine::output::text;
use plotters::coord::Shift;
use plotters::coord::ranged1d::Ranged;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::axis::Axis;
use super::style::{ARROWHEAD, MarkerStyle, Shape};

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;
type Pixel = (i32, i32);

const WIDTH: i32 = 440;
const MARGIN: i32 = 10;
const PLOT_HEIGHT: i32 = 290;
const LINE_HEIGHT: i32 = 17;

/// An SVG file cannot know its reader's font, so layout allows this many ems for a character.
const CHARACTER_WIDTH: f64 = 0.58;

const INK: RGBColor = RGBColor(30, 30, 30);
const FAINT_INK: RGBColor = RGBColor(85, 85, 85);
const GRID: RGBColor = RGBColor(230, 230, 230);

pub(super) struct Chart {
    /// The end of its file's name.
    pub name: &'static str,
    pub title: String,
    pub subtitle: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    pub epsilon: Option<Threshold>,
    pub notes: Vec<String>,
}

/// Where the line that marks ε goes.
#[derive(Clone, Copy)]
pub(super) enum Threshold {
    AtX(f64),
    AtY(f64),
}

pub(super) struct Series {
    pub label: String,
    pub style: MarkerStyle,
    pub line: Vec<(f64, f64)>,
    pub marks: Vec<Mark>,
}

pub(super) struct Mark {
    pub x: f64,
    pub y: f64,
    pub kind: MarkKind,
}

#[derive(Clone, Copy)]
pub(super) enum MarkKind {
    Point,
    Interval([f64; 2]),
    /// The truth is at most `y`.
    Bound,
    /// A published figure.
    Hollow,
}

impl Series {
    /// Every point that the axes must show.
    pub fn extent(&self) -> impl Iterator<Item = (f64, f64)> {
        let marks = self.marks.iter().flat_map(|mark| match mark.kind {
            MarkKind::Interval(ends) => ends.map(|end| (mark.x, end)),
            _ => [(mark.x, mark.y); 2],
        });
        self.line.iter().copied().chain(marks)
    }
}

impl Chart {
    pub fn svg(&self) -> io::Result<String> {
        let mut svg = String::new();
        self.draw(&mut svg)
            .map_err(|error| io::Error::other(error.to_string()))?;
        Ok(svg)
    }

    fn draw(&self, svg: &mut String) -> Drawn {
        let subtitle = wrap(&self.subtitle, 12.0);
        let notes: Vec<_> = self
            .notes
            .iter()
            .flat_map(|note| wrap(note, 10.5))
            .collect();
        let widest = self
            .series
            .iter()
            .map(|series| text::width(&series.label))
            .max();
        let columns = if widest.unwrap_or(0) <= 26 { 2 } else { 1 };
        let legend_rows = self.series.len().div_ceil(columns);

        let plot_top = MARGIN + LINE_HEIGHT * (1 + subtitle.len() as i32) + 4;
        let legend_top = plot_top + PLOT_HEIGHT + 14;
        let notes_top = legend_top + LINE_HEIGHT * legend_rows as i32 + 6;
        let height = notes_top + 14 * notes.len() as i32 + MARGIN;
        let canvas =
            SVGBackend::with_string(svg, (WIDTH as u32, height as u32)).into_drawing_area();
        canvas.fill(&WHITE)?;

        let bold = font(14.0).style(FontStyle::Bold).color(&INK);
        canvas.draw_text(&self.title, &bold, (MARGIN, MARGIN))?;
        for (line, row) in subtitle.iter().zip(1..) {
            let at = (MARGIN, MARGIN + 2 + LINE_HEIGHT * row);
            canvas.draw_text(line, &font(12.0).color(&FAINT_INK), at)?;
        }
        self.draw_plot(&canvas, plot_top)?;
        for (index, series) in self.series.iter().enumerate() {
            let left = MARGIN + (index / legend_rows) as i32 * (WIDTH / 2 - MARGIN);
            let top = legend_top + (index % legend_rows) as i32 * LINE_HEIGHT;
            draw_marker(&canvas, series.style, (left + 7, top + 4), true)?;
            canvas.draw_text(&series.label, &font(11.5).color(&INK), (left + 19, top))?;
        }
        for (line, row) in notes.iter().zip(0..) {
            canvas.draw_text(
                line,
                &font(10.5).color(&FAINT_INK),
                (MARGIN, notes_top + 14 * row),
            )?;
        }
        canvas.present()
    }

    fn draw_plot(&self, canvas: &Canvas<'_>, top: i32) -> Drawn {
        let area = canvas
            .clone()
            .shrink((MARGIN, top), (WIDTH - 3 * MARGIN, PLOT_HEIGHT));
        let labels = (self.y.label_length() as f64 * 12.0 * CHARACTER_WIDTH) as i32;
        let mut plot = ChartBuilder::on(&area)
            .margin_top(6)
            .x_label_area_size(42)
            .y_label_area_size(labels + 34)
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        plot.configure_mesh()
            .bold_line_style(GRID)
            .axis_style(FAINT_INK)
            .label_style(font(12.0).color(&INK))
            .x_desc(&self.x.title)
            .y_desc(&self.y.title)
            .draw()?;
        let pixel = |x: f64, y: f64| plot.backend_coord(&(x, y));

        if let Some(threshold) = self.epsilon {
            let (x, y) = (self.x.range(), self.y.range());
            let (start, end, shift) = match threshold {
                Threshold::AtX(at) => (pixel(at, y.start), pixel(at, y.end), (5, 2)),
                Threshold::AtY(at) => (pixel(x.start, at), pixel(x.end, at), (-10, -14)),
            };
            canvas.draw(&DashedPathElement::new([start, end], 5, 4, FAINT_INK))?;
            canvas.draw_text(
                "ε",
                &font(14.0).color(&INK),
                (end.0 + shift.0, end.1 + shift.1),
            )?;
        }
        for series in self.series.iter().filter(|series| series.line.len() > 1) {
            let mut line: Vec<_> = series.line.iter().map(|&(x, y)| pixel(x, y)).collect();
            line.dedup();
            canvas.draw(&PathElement::new(line, series.style.colour.stroke_width(2)))?;
        }
        for Series { style, marks, .. } in &self.series {
            for mark in marks {
                let at = pixel(mark.x, mark.y);
                match mark.kind {
                    MarkKind::Interval(ends) => {
                        let bar = ends.map(|end| pixel(mark.x, end));
                        canvas.draw(&PathElement::new(bar, style.colour))?;
                    }
                    MarkKind::Bound => {
                        let tip = (at.0, at.1 + 15);
                        canvas.draw(&PathElement::new([at, tip], style.colour))?;
                        canvas.draw(&Polygon::new(corners(ARROWHEAD, tip), style.colour))?;
                    }
                    MarkKind::Point | MarkKind::Hollow => {}
                }
                draw_marker(canvas, *style, at, !matches!(mark.kind, MarkKind::Hollow))?;
            }
        }
        Ok(())
    }
}

fn draw_marker(canvas: &Canvas<'_>, style: MarkerStyle, at: Pixel, filled: bool) -> Drawn {
    let mut corners = corners(style.shape, at);
    if filled {
        return canvas.draw(&Polygon::new(corners, style.colour));
    }
    corners.push(corners[0]);
    canvas.draw(&PathElement::new(corners, style.colour))
}

fn corners(shape: Shape, (x, y): Pixel) -> Vec<Pixel> {
    shape
        .iter()
        .map(|(right, down)| (x + right, y + down))
        .collect()
}

/// Plotters divides a font's size by 1.24 when it writes SVG.
fn font(pixels: f64) -> FontDesc<'static> {
    FontDesc::new(FontFamily::SansSerif, pixels * 1.24, FontStyle::Normal)
}

fn wrap(text: &str, pixels: f64) -> Vec<String> {
    let characters = f64::from(WIDTH - 2 * MARGIN) / (pixels * CHARACTER_WIDTH);
    text::wrap(text, characters as usize)
}
