"""Plain containers, whatever they hold: text, JSON, CSV, workbooks, XML, YAML and zip files."""
