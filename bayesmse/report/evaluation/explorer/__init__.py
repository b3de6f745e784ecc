"""The part of an evaluation's page that a reader can filter. Chart.js is included as it is published."""
