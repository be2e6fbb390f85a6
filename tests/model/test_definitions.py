from beam_sketch.model.definitions import combined


def test_a_definition_that_its_owner_changes_is_copied_again():
    definition = {"key": ["path"]}
    first = combined(None, definition)
    assert combined(None, definition) is first
    definition["key"].append("status")
    assert (first, combined(None, definition)) == ({"key": ["path"]}, {"key": ["path", "status"]})
