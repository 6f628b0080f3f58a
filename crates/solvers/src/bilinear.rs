use fearless_simd::Level;
use nalgebra::DMatrix;

use crate::kernels::products::column_products;
use crate::{Domain, Error, Pair, Penalty, Point, SaddleFunction, Side, Vector};

/// Φ(x, y) = yᵀ(Mx + r): a matrix game, or the linear program of an MDP.
#[derive(Clone, Debug)]
pub struct Bilinear {
    coupling: DMatrix<f64>,
    offset: Vector,
    domains: Pair<Domain>,
}

impl Bilinear {
    /// The function with this M, which has a row for each coordinate of y, and this r.
    ///
    /// # Errors
    ///
    /// If a size does not match its domain, or an entry is not finite.
    pub fn new(
        coupling: DMatrix<f64>,
        offset: Vector,
        domains: Pair<Domain>,
    ) -> Result<Self, Error> {
        Error::require_length(
            "a row of the coupling matrix",
            coupling.ncols(),
            domains.x.dimension(),
        )?;
        Error::require_length(
            "a column of the coupling matrix",
            coupling.nrows(),
            domains.y.dimension(),
        )?;
        Error::require_finite("the coupling matrix", coupling.as_slice())?;
        domains.y.check("the offset", &offset)?;
        Ok(Self {
            coupling,
            offset,
            domains,
        })
    }

    /// The matrix game xᵀAy, in which x mixes the rows of `losses` and pays.
    ///
    /// # Errors
    ///
    /// If the matrix is empty, or an entry is not finite.
    pub fn game(losses: &DMatrix<f64>) -> Result<Self, Error> {
        let domains = Pair::new(
            Domain::simplex(losses.nrows())?,
            Domain::simplex(losses.ncols())?,
        );
        Self::new(losses.transpose(), Vector::zeros(losses.ncols()), domains)
    }

    /// M.
    pub fn coupling(&self) -> &DMatrix<f64> {
        &self.coupling
    }

    /// r.
    pub fn offset(&self) -> &Vector {
        &self.offset
    }

    /// The entries of M, column by column, and of r, for a sampler to overwrite.
    pub fn entries_mut(&mut self) -> (&mut [f64], &mut [f64]) {
        (self.coupling.as_mut_slice(), self.offset.as_mut_slice())
    }

    /// The exact duality gap, max Φ(x, ·) - min Φ(·, y), of a point of the domains. It is infinite
    /// where a domain is all of space or has a custom projection.
    ///
    /// # Errors
    ///
    /// If the point has the wrong lengths or is not finite.
    pub fn gap(&self, at: Pair<&Vector>) -> Result<f64, Error> {
        self.penalised_gap(
            at.map(|z| Point::from(z.clone())).as_ref(),
            &Pair::both(Penalty::none()),
        )
    }

    /// The exact duality gap of Φ with penalties.
    ///
    /// # Errors
    ///
    /// If the point has the wrong lengths or is not finite, or a penalty does not fit its domain.
    pub fn penalised_gap(&self, at: Pair<&Point>, penalties: &Pair<Penalty>) -> Result<f64, Error> {
        for side in Side::BOTH {
            self.domains[side].check("the point", at[side])?;
            penalties[side].check(&self.domains[side])?;
        }
        let slopes = self.slopes(at.map(|point| &**point));
        let regret = |side: Side| {
            let (penalty, z) = (&penalties[side], at[side]);
            penalty.regret(&self.domains[side], &slopes[side], z, &penalty.mirror(z))
        };
        Ok(regret(Side::X) + regret(Side::Y))
    }

    /// The gradient of what each side minimises: Φ for x, and -Φ for y.
    pub(crate) fn slopes(&self, at: Pair<&Vector>) -> Pair<Vector> {
        let mut slopes = at.map(|z| Vector::zeros(z.len()));
        self.gradient(at, &mut slopes);
        slopes.y.neg_mut();
        slopes
    }
}

impl SaddleFunction for Bilinear {
    fn domains(&self) -> Pair<Domain> {
        self.domains.clone()
    }

    fn gradient(&self, at: Pair<&Vector>, out: &mut Pair<Vector>) {
        out.y.copy_from(&self.offset);
        let (at, out) = (
            at.map(Vector::as_slice),
            out.as_mut().map(Vector::as_mut_slice),
        );
        column_products(Level::new(), self.coupling.as_slice(), at, out);
    }
}
