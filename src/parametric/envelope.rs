//! Divides parameter space into regions for one pair, in rounds of probes.
//!
//! It keeps the upper envelope of the planes found so far, and probes every new corner of it. A probe that beats the
//! envelope gives a new plane. When none does, the envelope is the optimum: by convexity, a plane that is optimal at
//! all corners of a region is optimal throughout it.

use std::collections::HashSet;

use num_bigint::BigInt;

use super::Parameter;
use super::cone::Cone;
use super::probe::Probe;
use super::vector::{Vector, plane_through};

/// A region: its plane, a probe at which that plane alone wins, and its face of the cone.
pub(super) struct Piece {
    pub plane: Vector,
    pub probe: Probe,
    face: usize,
}

pub(super) struct Envelope<'a> {
    parameters: &'a [Parameter],
    cone: Option<Cone>,
    pub pieces: Vec<Piece>,
    known: HashSet<Vector>,
    /// The corners from this index on have not been probed yet.
    first_new: usize,
    pub probes: usize,
}

impl<'a> Envelope<'a> {
    pub fn new(parameters: &'a [Parameter]) -> Self {
        // Corner 0 is the direction up, and corner 1 is the lowest corner, which the first probe covers.
        Self { parameters, cone: None, pieces: Vec::new(), known: HashSet::new(), first_new: 2, probes: 0 }
    }

    /// The next round's probes, each with its corner. There are none when the envelope is complete.
    pub fn ask(&mut self) -> Vec<(usize, Probe)> {
        let lows: Vec<_> = self.parameters.iter().map(|parameter| parameter.low.clone()).collect();
        let lowest = Vector::of(1, &lows);
        let Some(cone) = &self.cone else {
            return vec![(0, Probe::completed(vec![lowest], self.parameters))];
        };
        let new = std::mem::replace(&mut self.first_new, cone.corners_made())..cone.corners_made();
        let probe = |corner| {
            let point: Vector = cone.point(corner)?[..lowest.len()].iter().cloned().collect();
            // A corner at infinity is perturbed towards a finite point of the box. Any such point would do.
            let orders = if point.is_finite() { vec![point] } else { vec![point, lowest.clone()] };
            let least = Some(cone.point(corner)?[lowest.len()].clone());
            Some((corner, Probe { least, ..Probe::completed(orders, self.parameters) }))
        };
        new.filter_map(probe).collect()
    }

    /// Records a probe's optimal `values`, and cuts the envelope with their plane if that is new.
    pub fn tell(&mut self, corner: usize, probe: Probe, values: &[BigInt]) {
        self.probes += 1;
        // A tie with the envelope can still be a new plane, but a later probe will find that one.
        if self
            .cone
            .as_ref()
            .and_then(|cone| cone.point(corner))
            .is_some_and(|point| point[values.len()] == values[0])
        {
            return;
        }
        let plane = plane_through(&probe.orders, values);
        if !self.known.insert(plane.clone()) {
            return;
        }
        self.cone.iter_mut().for_each(|cone| cone.cut(&Cone::face_above(&plane), corner));
        let face = self.cone.get_or_insert_with(|| Cone::above(self.parameters, &plane)).last_face();
        self.pieces.push(Piece { plane, probe, face });
    }

    pub fn corners(&self, piece: &Piece) -> Vec<&Vector> {
        self.cone.iter().flat_map(|cone| cone.points_on(piece.face)).collect()
    }
}
