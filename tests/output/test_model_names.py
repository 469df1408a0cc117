from aspm_cli.output.wording import model_name


def test_a_model_with_no_listed_name_is_named_after_its_key():
    assert model_name("delay_difference") == "Delay difference model"
    assert model_name("baseline_aspm") == "Baseline ASPM"
