//! Colours and markers.
//!
//! A procedure has a hue, from Okabe and Ito's palette for colour-blind readers. Its rows differ in
//! lightness and in their marker, so no reader needs the hue alone.

use plotters::style::RGBColor;

/// The lightest and darkest colour of each procedure.
const RAMPS: [[[u8; 3]; 2]; 5] = [
    [[110, 110, 110], [0, 0, 0]],
    [[230, 159, 0], [130, 50, 0]],
    [[86, 180, 233], [0, 70, 160]],
    [[0, 178, 130], [0, 85, 62]],
    [[204, 121, 167], [115, 40, 85]],
];

/// A marker's corners, in pixels from its centre.
pub(super) type Shape = &'static [(i32, i32)];

const SHAPES: [Shape; 5] = [
    &[
        (-2, -4),
        (2, -4),
        (4, -2),
        (4, 2),
        (2, 4),
        (-2, 4),
        (-4, 2),
        (-4, -2),
    ],
    &[(0, -5), (5, 0), (0, 5), (-5, 0)],
    &[(-3, -3), (3, -3), (3, 3), (-3, 3)],
    &[(0, -5), (5, 3), (-5, 3)],
    &[
        (0, -7),
        (2, -2),
        (7, 0),
        (2, 2),
        (0, 7),
        (-2, 2),
        (-7, 0),
        (-2, -2),
    ],
];

/// The head of the arrow that hangs from an upper bound.
pub(super) const ARROWHEAD: Shape = &[(-3, -5), (3, -5), (0, 0)];

#[derive(Clone, Copy)]
pub(super) struct MarkerStyle {
    pub colour: RGBColor,
    pub shape: Shape,
}

impl MarkerStyle {
    /// The style of row `place` among the `count` of procedure number `procedure`.
    pub fn new(procedure: usize, place: usize, count: usize) -> Self {
        let [light, dark] = RAMPS[procedure % RAMPS.len()];
        let depth = match (procedure, count) {
            (0, 1) => 1.0,
            (_, 1) => 0.3,
            _ => place as f64 / (count - 1) as f64,
        };
        let mix = |channel: usize| {
            (f64::from(light[channel]) * (1.0 - depth) + f64::from(dark[channel]) * depth) as u8
        };
        Self {
            colour: RGBColor(mix(0), mix(1), mix(2)),
            // Only the first procedure has the disc, since its black is close to every dark shade.
            shape: match procedure {
                0 => SHAPES[place % SHAPES.len()],
                _ => SHAPES[1 + (procedure + place) % (SHAPES.len() - 1)],
            },
        }
    }
}
