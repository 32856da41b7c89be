//! Puts each point's label where it covers least.

/// A generous width for a letter of a label, and the height of its line.
pub(super) const LETTER: (f64, f64) = (6.6, 13.0);
/// From the middle of a point to its label.
const GAP: f64 = 7.0;

pub(super) type Point = (f64, f64);

#[derive(Clone, Copy, Debug)]
pub(super) struct Rectangle {
    pub(super) left: f64,
    pub(super) top: f64,
    pub(super) width: f64,
    pub(super) height: f64,
}

impl Rectangle {
    fn around((x, y): Point, radius: f64) -> Self {
        Self { left: x - radius, top: y - radius, width: 2.0 * radius, height: 2.0 * radius }
    }

    fn overlap(self, other: Self) -> f64 {
        let width = (self.left + self.width).min(other.left + other.width) - self.left.max(other.left);
        let height = (self.top + self.height).min(other.top + other.height) - self.top.max(other.top);
        width.max(0.0) * height.max(0.0)
    }
}

/// A place within `frame` for each label, given as its point and its number of letters. Labels keep off
/// each other and the points, and if they can off the `lines`.
pub(super) fn place(labels: &[(Point, usize)], lines: &[[Point; 2]], frame: Rectangle) -> Vec<Rectangle> {
    const STEPS: u8 = 60;
    let along = |&[from, to]: &[Point; 2]| {
        let shares = (0..STEPS).map(|step| f64::from(step) / f64::from(STEPS));
        shares.map(move |share| (from.0 + (to.0 - from.0) * share, from.1 + (to.1 - from.1) * share))
    };
    let mut obstacles: Vec<_> = lines.iter().flat_map(along).map(|at| Rectangle::around(at, 0.7)).collect();
    obstacles.extend(labels.iter().map(|&(point, _)| Rectangle::around(point, GAP - 1.0)));

    let mut places: Vec<_> = labels.iter().map(|&(point, letters)| candidates(point, letters)[0]).collect();
    // Each label in turn takes its best place among the others, and a few rounds settle them.
    for (index, &(point, letters)) in labels.iter().enumerate().cycle().take(4 * labels.len()) {
        let cost = |place: &Rectangle| {
            let others =
                places.iter().enumerate().filter(|&(other, _)| other != index).map(|(_, other)| other);
            let covered: f64 = others.chain(&obstacles).map(|&other| place.overlap(other)).sum();
            (covered + place.width * place.height - place.overlap(frame)).round() as u64
        };
        places[index] = candidates(point, letters).into_iter().min_by_key(cost).unwrap_or(places[index]);
    }
    places
}

/// The places around a point, the most natural first.
fn candidates((x, y): Point, letters: usize) -> [Rectangle; 8] {
    let (width, height) = (letters as f64 * LETTER.0, LETTER.1);
    let (right, centre, left) = (x + GAP, x - width / 2.0, x - GAP - width);
    let (above, middle, below) = (y - GAP - height, y - height / 2.0, y + GAP);
    [
        (right, middle),
        (left, middle),
        (centre, above),
        (centre, below),
        (x, above),
        (x, below),
        (x - width, above),
        (x - width, below),
    ]
    .map(|(left, top)| Rectangle { left, top, width, height })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crowded_labels_cover_nothing_and_stay_in_the_frame() {
        let frame = Rectangle { left: 0.0, top: 0.0, width: 200.0, height: 100.0 };
        let labels = [((100.0, 50.0), 6), ((112.0, 52.0), 6), ((104.0, 62.0), 6), ((195.0, 10.0), 10)];
        let places = place(&labels, &[], frame);
        for (index, place) in places.iter().enumerate() {
            assert!(place.overlap(frame) > place.width * place.height - 0.01, "{place:?}");
            assert!(places[..index].iter().all(|&other| place.overlap(other) == 0.0), "{places:?}");
            assert!(labels.iter().all(|&(point, _)| place.overlap(Rectangle::around(point, 4.0)) == 0.0));
        }
    }
}
