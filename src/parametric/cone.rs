//! A convex polyhedron as its corners and its faces, cut by one half-space after another.
//!
//! This is the double description method. In homogeneous coordinates a polyhedron is a cone, and both its vertices and
//! its directions to infinity are *corners* (extreme rays) of that cone.

use std::cmp::Ordering;
use std::collections::HashSet;

use super::Parameter;
use super::vector::Vector;

#[derive(Clone)]
struct Corner {
    point: Vector,
    /// The indices of the faces that the corner lies on, ascending.
    faces: Vec<usize>,
}

#[derive(Clone)]
pub(super) struct Cone {
    size: usize,
    /// The corners. Each keeps its index, and becomes `None` once it is cut off.
    corners: Vec<Option<Corner>>,
    /// For each face, the corners on it.
    members: Vec<Vec<usize>>,
}

impl Cone {
    fn from_parts(points: Vec<Vector>, faces: &[Vector]) -> Self {
        let mut cone =
            Self { size: points[0].len(), corners: Vec::new(), members: vec![Vec::new(); faces.len()] };
        for point in points {
            let faces = (0..faces.len()).filter(|&face| point.side(&faces[face]).is_eq()).collect();
            cone.add(Corner { point, faces });
        }
        cone
    }

    /// Returns the corners, lowest first, and the faces of the box that the parameters' ranges span.
    pub fn box_parts(parameters: &[Parameter]) -> (Vec<Vector>, Vec<Vector>) {
        let size = parameters.len() + 1;
        let (mut points, mut directions, mut faces) =
            (vec![Vec::new()], Vec::new(), vec![Vector::unit(size, 0, 1)]);
        for (axis, Parameter { low, high, .. }) in (1..).zip(parameters) {
            let ends = [low].into_iter().chain(high);
            points = ends
                .clone()
                .flat_map(|end| {
                    points.iter().map(move |point| [&point[..], std::slice::from_ref(end)].concat())
                })
                .collect();
            for (end, sign) in ends.zip([1, -1]) {
                faces.push(Vector::unit(size, axis, sign).mix(
                    end.denom(),
                    &Vector::unit(size, 0, -sign),
                    end.numer(),
                ));
            }
            directions.extend(high.is_none().then(|| Vector::unit(size, axis, 1)));
        }
        (points.iter().map(|point| Vector::of(1, point)).chain(directions).collect(), faces)
    }

    pub fn of_box(parameters: &[Parameter]) -> Self {
        let (points, faces) = Self::box_parts(parameters);
        Self::from_parts(points, &faces)
    }

    /// Builds the cone of all points over the parameters' box that lie on or above `plane`, with the height as a last
    /// coordinate. Corner 0 is the direction straight up, and the last face is the plane's.
    pub fn above(parameters: &[Parameter], plane: &Vector) -> Self {
        let (points, faces) = Self::box_parts(parameters);
        let up = Vector::unit(plane.len() + 1, plane.len(), 1);
        let points = [up].into_iter().chain(points.iter().map(|point| point.and(point.dot(plane))));
        let faces: Vec<_> = faces.iter().map(|face| face.and(0)).chain([Self::face_above(plane)]).collect();
        Self::from_parts(points.collect(), &faces)
    }

    pub fn face_above(plane: &Vector) -> Vector {
        plane.iter().map(|part| -part).chain([1.into()]).collect()
    }

    fn add(&mut self, corner: Corner) {
        corner.faces.iter().for_each(|&face| self.members[face].push(self.corners.len()));
        self.corners.push(Some(corner));
    }

    /// The number of corners made so far, including those that were cut off.
    pub fn corners_made(&self) -> usize {
        self.corners.len()
    }

    pub fn last_face(&self) -> usize {
        self.members.len() - 1
    }

    pub fn point(&self, corner: usize) -> Option<&Vector> {
        self.corners[corner].as_ref().map(|corner| &corner.point)
    }

    pub fn points(&self) -> impl Iterator<Item = &Vector> + Clone {
        self.corners.iter().flatten().map(|corner| &corner.point)
    }

    pub fn points_on(&self, face: usize) -> impl Iterator<Item = &Vector> {
        self.members[face].iter().map(|&corner| &self.corner(corner).point)
    }

    fn corner(&self, number: usize) -> &Corner {
        self.corners[number].as_ref().expect("faces list only the corners that are left")
    }

    /// The corners that an edge joins to this one, each with the faces that the edge lies on.
    fn neighbours(&self, number: usize) -> Vec<(usize, Vec<usize>)> {
        let (faces, least) = (&self.corner(number).faces, self.size - 2);
        let mut smallest = faces.clone();
        smallest.sort_by_key(|&face| self.members[face].len());
        let mut near: Vec<usize> = match least {
            0 => (0..self.corners.len()).filter(|&other| self.corners[other].is_some()).collect(),
            _ => smallest[..=faces.len() - least]
                .iter()
                .flat_map(|&face| &self.members[face])
                .copied()
                .collect(),
        };
        near.sort_unstable();
        near.dedup();
        let shared = |other: usize| {
            faces.iter().copied().filter(move |face| self.corner(other).faces.binary_search(face).is_ok())
        };
        near.retain(|&other| other != number && shared(other).count() >= least);
        let near: Vec<(usize, Vec<usize>)> =
            near.into_iter().map(|other| (other, shared(other).collect())).collect();
        // Two corners share an edge if no third lies on all the faces that they have in common.
        let is_edge = |(other, common): &&(usize, Vec<usize>)| {
            !near
                .iter()
                .any(|(third, faces)| third != other && common.iter().all(|face| faces.contains(face)))
        };
        near.iter().filter(is_edge).cloned().collect()
    }

    /// Intersects the cone with the half-space where `face` is not negative. `hint` is a corner that is likely to be cut off.
    pub fn cut(&mut self, face: &Vector, hint: usize) {
        let is_outside = |&corner: &usize| self.point(corner).is_some_and(|point| point.side(face).is_lt());
        let Some(seed) = [hint].into_iter().chain((0..self.corners.len()).rev()).find(is_outside) else {
            return;
        };
        // The corners outside are connected, and each corner on the new face is next to one of them.
        let (mut outside, mut touching, mut fresh) = (vec![seed], Vec::new(), Vec::new());
        let (mut seen, mut next, number) = (HashSet::from([seed]), 0, self.members.len());
        while let Some(&corner) = outside.get(next) {
            let lost = &self.corner(corner).point;
            for (other, mut faces) in self.neighbours(corner) {
                let point = &self.corner(other).point;
                match point.side(face) {
                    Ordering::Greater => {
                        faces.push(number);
                        fresh.push(Corner {
                            point: lost.mix(&point.dot(face), point, &-lost.dot(face)),
                            faces,
                        });
                    }
                    _ if !seen.insert(other) => (),
                    Ordering::Equal => touching.push(other),
                    Ordering::Less => outside.push(other),
                }
            }
            next += 1;
        }
        for lost in outside {
            for face in self.corners[lost].take().into_iter().flat_map(|corner| corner.faces) {
                self.members[face].retain(|&member| member != lost);
            }
        }
        for &corner in &touching {
            self.corners[corner].iter_mut().for_each(|corner| corner.faces.push(number));
        }
        self.members.push(touching);
        fresh.into_iter().for_each(|corner| self.add(corner));
    }
}
