//! One chart, as inline SVG. The page's style sheet gives it its colours, light or dark.

use std::fmt::{self, Display, Formatter};

use super::axis::{Axis, Extent};
use super::trace::Bucket;
use super::{Escaped, Size, Trace};

/// A colour, by its role.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Ink {
    /// One of eight, for an estimate or a method.
    Series(usize),
    Plain,
    Faint,
    Bad,
}

impl Display for Ink {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Series(index) => write!(f, "--ink:var(--ink{})", index % 8),
            Self::Plain => f.write_str("--ink:var(--text)"),
            Self::Faint => f.write_str("--ink:var(--faint)"),
            Self::Bad => f.write_str("--ink:var(--bad)"),
        }
    }
}

/// Markers, as paths from their centre.
pub(super) const CROSS: &str = "m-4-4l8 8m0-8l-8 8";
pub(super) const RING: &str = "m-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0";

pub(super) enum Shape {
    Line(Trace),
    Band(Trace),
    /// Shades the chart from the first of each pair of places to the second.
    Spans(Vec<(f64, f64)>),
    /// A dashed line across the chart, at this height.
    Level(f64),
    /// A dashed line through these points.
    Guide(Vec<(f64, f64)>),
    Marks(&'static str, Vec<(f64, f64)>),
}

struct Layer {
    /// Empty for a layer that the legend leaves out.
    name: String,
    ink: Ink,
    shape: Shape,
}

/// Layers are drawn in the order in which they are added.
pub(crate) struct Chart {
    title: String,
    size: Size,
    x_label: String,
    logarithmic: bool,
    layers: Vec<Layer>,
}

impl Chart {
    pub(crate) fn new(title: impl Into<String>, size: Size, x_label: &str) -> Self {
        Self { title: title.into(), size, x_label: x_label.into(), logarithmic: false, layers: Vec::new() }
    }

    /// Says that the heights given to this chart are decimal logarithms, so that its ticks undo that.
    pub(crate) fn logarithmic(self) -> Self {
        Self { logarithmic: true, ..self }
    }

    pub(crate) fn line(self, name: &str, ink: Ink, trace: Trace) -> Self {
        if trace.is_empty() { self } else { self.layer(name, ink, Shape::Line(trace)) }
    }

    pub(crate) fn band(self, name: &str, ink: Ink, trace: Trace) -> Self {
        if trace.is_empty() { self } else { self.layer(name, ink, Shape::Band(trace)) }
    }

    pub(crate) fn marks(self, name: &str, ink: Ink, points: Vec<(f64, f64)>) -> Self {
        if points.is_empty() { self } else { self.layer(name, ink, Shape::Marks(CROSS, points)) }
    }

    pub(crate) fn spans(self, name: &str, ink: Ink, spans: Vec<(f64, f64)>) -> Self {
        if spans.is_empty() { self } else { self.layer(name, ink, Shape::Spans(spans)) }
    }

    pub(crate) fn level(self, name: &str, height: f64) -> Self {
        self.layer(name, Ink::Plain, Shape::Level(height))
    }

    pub(super) fn layer(mut self, name: &str, ink: Ink, shape: Shape) -> Self {
        self.layers.push(Layer { name: name.into(), ink, shape });
        self
    }

    fn extents(&self) -> (Extent, Extent) {
        let (mut xs, mut ys) = (Vec::new(), Vec::new());
        for layer in &self.layers {
            match &layer.shape {
                Shape::Line(trace) | Shape::Band(trace) => {
                    xs.extend(trace.buckets.iter().flat_map(|bucket| [bucket.first, bucket.last]));
                    let mut buckets: Vec<_> = trace.runs().flatten().collect();
                    if matches!(layer.shape, Shape::Band(_)) {
                        // A band may be vast in a few rows, as at the start. It then runs off the chart.
                        let width = |bucket: &&Bucket| bucket.high.1 - bucket.low.1;
                        buckets.sort_by(|a, b| width(a).total_cmp(&width(b)));
                        let usual = width(&buckets[buckets.len() * 3 / 4]);
                        buckets.retain(|bucket| width(bucket) <= 3.0 * usual);
                    }
                    ys.extend(buckets.iter().flat_map(|bucket| [bucket.low.1, bucket.high.1]));
                }
                Shape::Spans(_) => {}
                Shape::Level(height) => ys.push(*height),
                Shape::Guide(points) | Shape::Marks(_, points) => {
                    xs.extend(points.iter().map(|point| point.0));
                    ys.extend(points.iter().map(|point| point.1));
                }
            }
        }
        (Extent::of(xs), Extent::of(ys))
    }

    fn legend(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "<figcaption><b>{}</b>", Escaped(&self.title))?;
        for Layer { name, ink, shape } in self.layers.iter().filter(|layer| !layer.name.is_empty()) {
            let sample = match shape {
                Shape::Band(_) | Shape::Spans(_) => "M0 1h18v10H0z".into(),
                Shape::Marks(marker, _) => format!("M9 6{marker}"),
                _ => "M1 6h16".into(),
            };
            let class = if matches!(shape, Shape::Line(_)) { "line" } else { shape.class() };
            write!(
                f,
                r#"<span><svg viewBox="0 0 18 12"><path class="{class}" style="{ink}" d="{sample}"/></svg>"#
            )?;
            write!(f, "{}</span>", Escaped(name))?;
        }
        f.write_str("</figcaption>\n")
    }
}

impl Display for Chart {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (class, width, height) = match self.size {
            Size::Wide => ("wide", 980.0, 230.0),
            Size::Small => ("small", 476.0, 170.0),
            Size::Plane => ("small", 476.0, 340.0),
        };
        let (right, top, bottom) = (width - 20.0, 8.0, height - 38.0);
        let (mut across, up) = self.extents();
        let mut y = Axis {
            extent: up.with_span(1.1 * up.span()),
            pixels: (bottom, top),
            logarithmic: self.logarithmic,
        };
        let longest = y.ticks(26.0, false).iter().map(|tick| tick.1.len()).max().unwrap_or(0);
        let left = 14.0 + 7.5 * longest.max(5) as f64;
        if self.size == Size::Plane {
            let per_pixel = (1.1 * across.span() / (right - left)).max(y.extent.span() / (bottom - top));
            (across, y.extent) =
                (across.with_span(per_pixel * (right - left)), up.with_span(per_pixel * (bottom - top)));
        }
        let x = Axis { extent: across, pixels: (left, right), logarithmic: false };

        write!(f, r#"<figure class="{class}">"#)?;
        self.legend(f)?;
        write!(
            f,
            r#"<svg viewBox="0 0 {width} {height}" role="img" aria-label="{}">"#,
            Escaped(&self.title)
        )?;
        let text = |f: &mut Formatter<'_>, x: f64, y: f64, anchor: &str, text: &str| {
            write!(f, r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}">{}</text>"#, Escaped(text))
        };
        if self.layers.iter().all(|layer| matches!(layer.shape, Shape::Level(_))) {
            text(f, width / 2.0, height / 2.0, "middle", "no values")?;
            return f.write_str("</svg></figure>");
        }
        for (pixel, label) in y.ticks(if self.size == Size::Plane { 44.0 } else { 26.0 }, false) {
            write!(f, r#"<path class="grid" d="M{left} {pixel:.1}H{right}"/>"#)?;
            text(f, left - 7.0, pixel + 4.0, "end", &label)?;
        }
        for (pixel, label) in x.ticks(if self.size == Size::Plane { 44.0 } else { 60.0 }, true) {
            write!(f, r#"<path class="grid" d="M{pixel:.1} {top}V{bottom}"/>"#)?;
            text(f, pixel.min(width - 4.0 * label.len() as f64), bottom + 16.0, "middle", &label)?;
        }
        text(f, left.midpoint(right), height - 5.0, "middle", &self.x_label)?;
        // A nested picture clips what is drawn in it.
        let (inner, tall) = (right - left + 4.0, bottom - top);
        let start = left - 2.0;
        write!(
            f,
            r#"<svg x="{start}" y="{top}" width="{inner}" height="{tall}" viewBox="{start} {top} {inner} {tall}">"#
        )?;
        for Layer { ink, shape, .. } in &self.layers {
            write!(f, "\n<path class=\"{}\" style=\"{ink}\" d=\"", shape.class())?;
            shape.path(f, &x, &y)?;
            f.write_str("\"/>")?;
        }
        f.write_str("</svg></svg></figure>")
    }
}

impl Shape {
    fn class(&self) -> &'static str {
        match self {
            Self::Line(trace) if trace.is_rough() => "dense",
            Self::Line(_) => "line",
            Self::Band(_) | Self::Spans(_) => "band",
            Self::Level(_) | Self::Guide(_) => "guide",
            Self::Marks(..) => "marks",
        }
    }

    fn path(&self, f: &mut Formatter<'_>, x: &Axis, y: &Axis) -> fmt::Result {
        // Points that follow a move are joined by lines.
        let mut draw = |mut points: Vec<(f64, f64)>, end: &str| {
            points.dedup();
            f.write_str("M")?;
            points
                .iter()
                .try_for_each(|point| write!(f, "{:.1} {:.1} ", x.pixel(point.0), y.pixel(point.1)))?;
            f.write_str(end)
        };
        match self {
            Self::Line(trace) => trace.runs().try_for_each(|run| {
                let in_order = run
                    .iter()
                    .flat_map(|b| if b.low.0 <= b.high.0 { [b.low, b.high] } else { [b.high, b.low] });
                // A step of no length makes a lone sample a dot.
                draw(in_order.collect(), "h0")
            }),
            Self::Band(trace) => trace.runs().try_for_each(|run| {
                let upper = run.iter().map(|bucket| (bucket.first.midpoint(bucket.last), bucket.high.1));
                let lower = run.iter().rev().map(|bucket| (bucket.first.midpoint(bucket.last), bucket.low.1));
                draw(upper.chain(lower).collect(), "z")
            }),
            Self::Spans(spans) => spans.iter().try_for_each(|&(from, to)| {
                let (low, high) = (y.extent.low, y.extent.high);
                draw(vec![(from, low), (from, high), (to, high), (to, low)], "z")
            }),
            Self::Level(height) => draw(vec![(x.extent.low, *height), (x.extent.high, *height)], ""),
            Self::Guide(points) => draw(points.clone(), ""),
            Self::Marks(marker, points) => points.iter().try_for_each(|&point| draw(vec![point], marker)),
        }
    }
}
