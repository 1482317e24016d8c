"""elastix's parameter files, written and read."""

from hypothesis import given
from hypothesis import strategies as st

from elastix_pipeline.formats.transforms.elastix_files import parameter_text, parse_parameters, words


@given(
    st.dictionaries(
        st.from_regex(r"[A-Z][A-Za-z_]{0,8}", fullmatch=True),
        st.lists(
            st.floats(-1e9, 1e9) | st.booleans() | st.text("ab /().", min_size=1), min_size=1, max_size=3
        ),
    )
)
def test_any_parameter_file_reads_back(parameters):
    found = parse_parameters(parameter_text(parameters))
    assert {k: words(v) for k, v in found.items()} == {k: words(v) for k, v in parameters.items()}
