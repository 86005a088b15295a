//! The ways out of a refusal, in the words of the front end that the user is at.

#[derive(Debug)]
pub(crate) struct Advice {
    pub pick: &'static str,
    pub drop: &'static str,
    pub skip: &'static str,
    pub header: &'static str,
    pub encode: &'static str,
}

impl Advice {
    /// The dashboard puts its own controls in place of each `with ?...`.
    pub const QUERY: Self = Self {
        pick: "pick one with ?name=",
        drop: "leave it out with ?drop=",
        skip: "leave such rows out with ?missing=skip",
        header: "say so with ?header=true or false",
        encode: "name it as a category with ?categories=",
    };

    pub const FLAGS: Self = Self {
        pick: "pick one as FILE:NAME",
        drop: "leave it out with --drop",
        skip: "leave such rows out with --missing skip",
        header: "say so with --header true or false",
        encode: "name it as a category with --categories",
    };

    /// A saved fit has settled the columns.
    pub const FOR_PREDICTING: Self =
        Self { drop: "fit again without it", encode: "fit again with it as a category", ..Self::FLAGS };
}

impl Default for &Advice {
    fn default() -> Self {
        &Advice::QUERY
    }
}
