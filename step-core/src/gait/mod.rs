pub(crate) mod slip;
