"""Another name for `answer`."""

from bayesmse.report.evaluation.answer import answer

findings = answer
