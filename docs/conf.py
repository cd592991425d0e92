import corrected_tests

project = "corrected_tests"
release = corrected_tests.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1100px", "body_max_width": "none"}
