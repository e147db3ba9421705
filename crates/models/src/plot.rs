//! The two kinds of chart that the models draw, as SVG text.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::error::{Error, Result};

const WIDTH: u32 = 760;
const FONT: &str = "sans-serif";
/// From Okabe and Ito's palette, which stays distinct for colour-blind readers.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];
const GRID: RGBColor = RGBColor(228, 228, 228);
/// A chart of rows shows this many, and says how many it leaves out.
pub(crate) const MOST_ROWS: usize = 40;

type Point = (f64, f64);
type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// Named lines and named points over two axes.
pub(crate) struct Curves<'a> {
    pub title: &'a str,
    pub x_label: &'a str,
    pub y_label: &'a str,
    pub log_x: bool,
    pub lines: Vec<(&'a str, Vec<Point>)>,
    pub marks: Vec<(&'a str, Point)>,
}

/// One labelled row for each thing, on an axis that starts at 0.
pub(crate) struct Rows<'a> {
    pub title: &'a str,
    pub x_label: &'a str,
    /// What each of a row's bars and marks means. A chart with no marks needs no legend.
    pub bar_names: &'a [&'a str],
    pub mark_names: &'a [&'a str],
    pub rows: Vec<Row>,
}

pub(crate) struct Row {
    pub label: String,
    /// Drawn over each other, each darker than the last.
    pub bars: Vec<Range<f64>>,
    pub marks: Vec<f64>,
}

impl Row {
    pub fn bar(label: String, length: f64) -> Self {
        Self { label, bars: std::iter::once(0.0..length).collect(), marks: Vec::new() }
    }
}

fn render(height: u32, draw: impl FnOnce(&Canvas) -> Drawn) -> Result<String> {
    let mut svg = String::new();
    let canvas = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
    let drawn = canvas.fill(&WHITE).and_then(|()| draw(&canvas)).and_then(|()| canvas.present());
    drop(canvas);
    drawn.map_err(|error| Error::new(format!("the plot could not be drawn: {error}")))?;
    Ok(svg)
}

/// An axis that holds all the values, with a margin, and has a length even if they are equal.
fn axis(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), v| (v.min(low), v.max(high)));
    if low > high {
        return 0.0..1.0;
    }
    let size = low.abs().max(high.abs());
    let margin = match high - low {
        _ if size < 1e-100 => 1.0,
        spread if spread < size * 1e-9 => size * 0.05,
        spread => spread * 0.04,
    };
    low - margin..high + margin
}

/// An axis label without the noise that stepping by a decimal fraction leaves.
fn tick(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    let plain = value == 0.0 || (0.01..1e6).contains(&value.abs());
    if plain { (value + 0.0).to_string() } else { format!("{value:e}") }
}

/// Users' text as one short line that XML allows. The SVG backend escapes markup.
fn label(text: &str) -> String {
    let allowed = |c: char| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}');
    let mut line: String = text.chars().map(|c| if allowed(c) { c } else { ' ' }).collect();
    if let Some((cut, _)) = line.char_indices().nth(36) {
        line.replace_range(cut.., "…");
    }
    line
}

/// One entry of the legend, which runs under the title so that it hides no data.
fn legend(canvas: &Canvas, place: usize, name: &str, colour: RGBAColor, round: bool) -> Drawn {
    let (x, y) = (90 + 165 * place as i32, 48);
    if round {
        canvas.draw(&Circle::new((x + 8, y), 4, colour.filled()))?;
    } else {
        canvas.draw(&Rectangle::new([(x, y - 3), (x + 16, y + 3)], colour.filled()))?;
    }
    canvas.draw(&Text::new(name, (x + 22, y), text(14, HPos::Left)))
}

fn text(size: u32, anchor: HPos) -> TextStyle<'static> {
    TextStyle::from((FONT, size).into_font()).pos(Pos::new(anchor, VPos::Center))
}

fn heading(canvas: &Canvas, title: &str) -> Drawn {
    canvas.draw(&Text::new(title, (WIDTH as i32 / 2, 20), text(20, HPos::Center)))
}

impl Curves<'_> {
    pub fn svg(&self) -> Result<String> {
        render(440, |canvas| self.draw(canvas))
    }

    fn draw(&self, canvas: &Canvas) -> Drawn {
        let placed = |&(x, y): &Point| {
            let x = if self.log_x { x.log10() } else { x };
            (x.is_finite() && y.is_finite()).then_some((x, y))
        };
        let on_lines = self.lines.iter().flat_map(|line| &line.1);
        let points = on_lines.chain(self.marks.iter().map(|mark| &mark.1)).filter_map(placed);
        heading(canvas, self.title)?;
        let mut chart = ChartBuilder::on(canvas)
            .margin(20)
            .margin_top(64)
            .x_label_area_size(40)
            .y_label_area_size(70)
            .build_cartesian_2d(axis(points.clone().map(|p| p.0)), axis(points.map(|p| p.1)))?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style((FONT, 14))
            .x_labels(8)
            .x_desc(self.x_label)
            .y_desc(self.y_label)
            .x_label_formatter(&|&x| if self.log_x { tick(10f64.powf(x), 3) } else { tick(x, 11) })
            .y_label_formatter(&|&y| tick(y, 11))
            .draw()?;
        let mut styles = COLOURS.iter().cycle().enumerate();
        for ((name, line), (place, colour)) in self.lines.iter().zip(&mut styles) {
            let line = line.iter().filter_map(placed);
            chart.draw_series(LineSeries::new(line, colour.stroke_width(2)))?;
            legend(canvas, place, name, colour.to_rgba(), false)?;
        }
        for ((name, point), (place, colour)) in self.marks.iter().zip(styles) {
            chart.draw_series(placed(point).map(|at| Circle::new(at, 5, colour.filled())))?;
            legend(canvas, place, name, colour.to_rgba(), true)?;
        }
        Ok(())
    }
}

impl Rows<'_> {
    pub fn svg(&self) -> Result<String> {
        let shown = &self.rows[..self.rows.len().min(MOST_ROWS)];
        render(130 + 20 * shown.len().max(1) as u32, |canvas| self.draw(canvas, shown))
    }

    fn draw(&self, canvas: &Canvas, shown: &[Row]) -> Drawn {
        let title = match self.rows.len() {
            all if all > shown.len() => format!("{} (first {} of {all})", self.title, shown.len()),
            _ => self.title.to_owned(),
        };
        heading(canvas, &title)?;
        let values = shown.iter().flat_map(|row| {
            row.bars.iter().map(|bar| bar.end).chain(row.marks.iter().copied()).chain([0.0])
        });
        // Plain bars carry their values, since one long bar can shrink the others to nothing.
        let is_plain = self.mark_names.is_empty();
        let longest = axis(values).end * if is_plain { 1.12 } else { 1.0 };
        let height = shown.len().max(1) as f64;
        let widest = shown.iter().map(|row| label(&row.label).chars().count()).max();
        let mut chart = ChartBuilder::on(canvas)
            .margin(20)
            .margin_top(64)
            .margin_left(30 + 7 * widest.unwrap_or(0) as u32)
            .x_label_area_size(40)
            .build_cartesian_2d(0.0..longest, 0.0..height)?;
        chart
            .configure_mesh()
            .disable_y_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style((FONT, 14))
            .x_labels(8)
            .x_desc(self.x_label)
            .x_label_formatter(&|&x| tick(x, 11))
            .draw()?;
        let shade = |bar: usize| COLOURS[0].mix(if is_plain || bar > 0 { 0.7 } else { 0.3 });
        let ink = |mark: usize| if mark == 0 { BLACK } else { COLOURS[1] }.to_rgba();
        for (at, row) in shown.iter().enumerate() {
            let y = height - at as f64 - 0.5;
            let (left, middle) = chart.backend_coord(&(0.0, y));
            canvas.draw(&Text::new(
                label(&row.label),
                (left - 8, middle),
                text(14, HPos::Right),
            ))?;
            chart.draw_series(row.bars.iter().enumerate().map(|(at, bar)| {
                Rectangle::new([(bar.start, y + 0.3), (bar.end, y - 0.3)], shade(at).filled())
            }))?;
            if let Some(bar) = row.bars.first().filter(|_| is_plain) {
                let at = (chart.backend_coord(&(bar.end, y)).0 + 6, middle);
                canvas.draw(&Text::new(tick(bar.end, 3), at, text(14, HPos::Left)))?;
            }
            let marks = row.marks.iter().enumerate();
            chart.draw_series(marks.map(|(at, &x)| Circle::new((x, y), 4, ink(at).filled())))?;
        }
        for (at, name) in self.bar_names.iter().enumerate() {
            legend(canvas, at, name, shade(at), false)?;
        }
        for (at, name) in self.mark_names.iter().enumerate() {
            legend(canvas, self.bar_names.len() + at, name, ink(at), true)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn users_text_stays_text_and_long_charts_say_what_they_omit() {
        let rows = (0..50).map(|at| Row::bar(format!("<b>&\u{1}{at}"), f64::from(at))).collect();
        let chart = Rows { title: "t", x_label: "x", bar_names: &[], mark_names: &[], rows };
        let svg = chart.svg().unwrap();
        assert!(svg.contains("&lt;b&gt;&amp; 39") && svg.contains("first 40 of 50"), "{svg}");
        assert!(!svg.contains("<b>") && !svg.contains('\u{1}'));
    }

    #[test]
    fn flat_empty_and_infinite_data_still_draw() {
        for line in [vec![], vec![(1.0, 0.0)], vec![(0.0, f64::NEG_INFINITY), (2.0, 1e-300)]] {
            let (lines, marks) = (vec![("line", line)], vec![]);
            let chart = Curves { title: "t", x_label: "", y_label: "", log_x: true, lines, marks };
            let svg = chart.svg().unwrap();
            assert!(svg.trim_end().ends_with("</svg>") && !svg.contains("NaN"));
        }
        assert_eq!([0.1 + 0.2, 7e-4, -0.0].map(|x| tick(x, 11)), ["0.3", "7e-4", "0"]);
    }
}
