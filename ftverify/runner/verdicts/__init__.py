"""How `check` asks the engines, weighs their findings, and adds warnings and assumptions."""
