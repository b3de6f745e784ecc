"""Rules have names that a reader knows."""

import bayesmse
from bayesmse.report.names import rule_name
from bayesmse.store.components import describe


def test_a_rule_is_named_with_the_settings_that_are_not_its_defaults():
    assert rule_name(describe(bayesmse.Precautionary())) == "precautionary rule"
    assert rule_name(describe(bayesmse.Precautionary(pstar=0.3))) == "precautionary rule (P* 0.3)"
    assert rule_name(describe(bayesmse.PStar(0.4))) == "fixed P* rule (P* 0.4)"
    assert rule_name({"name": "pacific", "forty_ten": False}) == "Pacific council's policy (40-10 off)"
    assert rule_name({"plugin": "rules.py:Cautious"}) == "custom rule Cautious"
    assert rule_name(describe(bayesmse.Ramp(preset="herring"))) == "ramped F rule (preset herring)"
