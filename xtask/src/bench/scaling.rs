//! How a lookup grows with the number of views, while its matches stay the same.

use super::lookup::{count_matches, prepared_micros};
use super::timing::mean_micros;
use super::workload::{self, patterns, prepare};
use super::{Options, Report};
use crate::corpus::spread;
use crate::generators::{Generator, Style};
use anyhow::{Result, ensure};
use plotters::prelude::*;
use qc_catalog::Lookup;
use qc_mvindex::{MvIndex, Witness};
use rayon::prelude::*;
use std::path::Path;

/// A name, and the microseconds at each number of views.
type Curve = (&'static str, Vec<(f64, f64)>);

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let scale = if options.quick { 100 } else { 1 };
    let views = by_views(40_000 / scale, report)?;
    let filters = by_filters(100_000 / scale, report)?;
    if let Some(folder) = &options.plots {
        draw(&folder.join("scaling-views.svg"), "Prepared lookup, at equal matches", &[views])?;
        draw(
            &folder.join("scaling-filters.svg"),
            "Lookup among filters on one pattern, parsing aside",
            &filters,
        )?;
    }
    Ok(())
}

/// The added views have the same predicates and shapes, and an entity that no query has.
fn by_views(smallest: usize, report: &mut Report) -> Result<Curve> {
    let texts = Generator::new(Style::WatDiv, 3).distinct(smallest);
    let stored = texts.iter().map(|text| patterns(text)).collect::<Result<Vec<_>>>()?.concat();
    let queries: Vec<_> = spread(&stored, 10_000).collect();
    let mut index = MvIndex::new();
    stored.iter().try_for_each(|quads| index.insert(quads).map(drop))?;
    let mut filler = Generator::new(Style::WatDiv, 4).with_own_entities();
    let (mut points, mut matches) = (Vec::new(), Vec::new());
    for size in [1, 3, 10, 30, 100].map(|factor| factor * smallest) {
        while index.len() < size {
            let batch: Vec<String> =
                (0..(size - index.len()).min(4_096)).map(|_| filler.query()).collect();
            for quads in batch
                .par_iter()
                .map(|text| patterns(text))
                .collect::<Result<Vec<_>>>()?
                .iter()
                .flatten()
            {
                index.insert(quads)?;
            }
        }
        matches.push(
            queries.iter().map(|quads| count_matches(&index, &Witness::new(quads))).sum::<usize>(),
        );
        points.push((size as f64, prepared_micros(&queries, &index)));
    }
    ensure!(matches.iter().all(|count| *count == matches[0]), "the matches changed with the size");
    for (from, to) in [(points[0], points[2]), (points[2], points[4])] {
        let result = format!("{:.2}× ({:.2} µs, {:.2} µs)", to.1 / from.1, from.1, to.1);
        report.target(
            format!("from {} to {} views", from.0, to.0),
            result,
            "≤ 1.5×",
            to.1 <= 1.5 * from.1,
        );
    }
    Ok(("WatDiv-like", points))
}

fn by_filters(largest: usize, report: &mut Report) -> Result<Vec<Curve>> {
    type Filter = fn(usize) -> String;
    let kinds: [(&str, Filter, Filter); 3] = [
        ("equality", |n| format!("?v = {n}"), |n| format!("?v = {n}.0")),
        (
            "range",
            |n| format!("?v >= {n}0 && ?v < {}0", n + 1),
            |n| format!("?v > {n}2 && ?v <= {n}7"),
        ),
        (
            "prefix",
            |n| format!("STRSTARTS(?v, 'item {n}:')"),
            |n| format!("STRSTARTS(?v, 'item {n}: red')"),
        ),
    ];
    let text = |filter: String| format!("SELECT * {{ ?s <urn:value> ?v FILTER({filter}) }}");
    let (mut curves, lookup) = (Vec::new(), Lookup::new());
    for (name, view, query) in kinds {
        let mut points = Vec::new();
        for size in [largest / 100, largest / 10, largest] {
            let catalog = workload::catalog(&(0..size).map(|n| text(view(n))).collect::<Vec<_>>())?;
            let rng = &mut fastrand::Rng::with_seed(5);
            let queries = (0..5_000)
                .map(|_| prepare(&text(query(rng.usize(..size)))))
                .collect::<Result<Vec<_>>>()?;
            let count = |query: &_| catalog.lookup(query, &lookup).matches.len();
            ensure!(
                queries.iter().all(|query| count(query) == 1),
                "{name}: each query should have one match"
            );
            points.push((size as f64, mean_micros(&queries, count)));
        }
        let (from, to) = (points[0], points[2]);
        let result = format!("{:.2}× ({:.2} µs, {:.2} µs)", to.1 / from.1, from.1, to.1);
        report.target(
            format!("from {} to {} {name} filters on one pattern", from.0, to.0),
            result,
            "≤ 3×",
            to.1 <= 3.0 * from.1,
        );
        curves.push((name, points));
    }
    Ok(curves)
}

fn draw(path: &Path, title: &str, curves: &[Curve]) -> Result<()> {
    let points = || curves.iter().flat_map(|(_, points)| points);
    let least = points().map(|point| point.0).fold(f64::INFINITY, f64::min);
    let (most, slowest) =
        points().fold((0.0, 0.0), |(x, y), point| (point.0.max(x), point.1.max(y)));
    let canvas = SVGBackend::new(path, (640, 340)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&canvas)
        .caption(title, ("sans-serif", 20))
        .margin(16)
        .x_label_area_size(44)
        .y_label_area_size(52)
        .build_cartesian_2d((least * 0.8..most * 1.25).log_scale(), 0.0..slowest * 1.3)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc("views")
        .y_desc("µs")
        .y_labels(6)
        .light_line_style(TRANSPARENT)
        .label_style(("sans-serif", 15));
    mesh.x_label_formatter(&|views| format!("{views:.0}")).draw()?;
    for ((name, points), colour) in
        curves.iter().zip([RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115)])
    {
        let line =
            LineSeries::new(points.iter().copied(), colour.filled().stroke_width(2)).point_size(3);
        chart
            .draw_series(line)?
            .label(*name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2)));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::LowerRight)
        .label_font(("sans-serif", 15))
        .draw()?;
    Ok(canvas.present()?)
}
