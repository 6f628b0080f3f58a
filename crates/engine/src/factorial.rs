//! Every combination of the levels of several factors.

/// Every combination of the levels of named factors, as a `Vec` of grid points.
///
/// Each factor takes anything that can be iterated, whose levels are `Clone` and `Serialize`. A
/// point has a field for each factor, and the last factor changes fastest. Each factor gets a
/// column in a [`Frame`](crate::Frame). To leave combinations out, use `retain`.
///
/// ```
/// use pbssp_engine::{Engine, Study, factorial};
///
/// let mut design = factorial! { n: [10, 30], effect: [0.0, 0.5], law: ["normal", "t"] };
/// design.retain(|point| point.n > 10 || point.law == "normal");
/// assert_eq!(design.len(), 6);
///
/// let table = Study::new("power").grid(design).run(&Engine::new()?, |_, point| {
///     Ok(point.effect * f64::from(point.n).sqrt())
/// })?;
/// assert_eq!(table.rows()[1].name(), r#"effect=0.5, law="normal", n=10"#);
/// # Ok::<(), pbssp_engine::Error>(())
/// ```
#[macro_export]
macro_rules! factorial {
    ($($factor:ident : $levels:expr),+ $(,)?) => {{
        let ($($factor,)+) = ($(::std::vec::Vec::from_iter($levels),)+);
        // The levels are found outside this block, where `Point` hides no type of the caller's.
        {
            #[allow(non_camel_case_types, non_snake_case)]
            #[derive(Clone, Copy, Debug, PartialEq)]
            struct Point<$($factor),+> {
                $($factor: $factor),+
            }

            #[allow(non_camel_case_types)]
            impl<$($factor: $crate::__serde::Serialize),+> $crate::__serde::Serialize
                for Point<$($factor),+>
            {
                fn serialize<Writer: $crate::__serde::Serializer>(
                    &self,
                    writer: Writer,
                ) -> ::std::result::Result<Writer::Ok, Writer::Error> {
                    use $crate::__serde::ser::SerializeStruct as _;
                    let count = [$(stringify!($factor)),+].len();
                    let mut fields = writer.serialize_struct("Point", count)?;
                    $(
                        let name = stringify!($factor).trim_start_matches("r#");
                        fields.serialize_field(name, &self.$factor)?;
                    )+
                    fields.end()
                }
            }

            let total = 1 $(* $factor.len())+;
            ::std::vec::Vec::from_iter((0..total).map(|index| {
                let mut stride = total;
                Point {
                    $($factor: {
                        stride /= $factor.len();
                        ::std::clone::Clone::clone(&$factor[index / stride % $factor.len()])
                    }),+
                }
            }))
        }
    }};
}
