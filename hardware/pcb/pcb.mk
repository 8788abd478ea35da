# These need KiCad 6 and gerbv. KICAD_PYTHON is the Python in which `import pcbnew` works.
IBOM := .venv/ibom/ready

.PHONY: pcb pcb-check

# The export follows because the SPICE deck holds the copper's resistance.
pcb: $(TOOLS) $(IBOM)
	$(BIN)/python -m hardware.pcb --ibom $(dir $(IBOM))
	$(BIN)/python -m hardware --export

pcb-check: $(TOOLS)
	$(BIN)/python -m hardware.pcb --check

# Apart from site-packages, since KiCad's Python runs it. Its wxPython comes with KiCad.
$(IBOM): $(TOOLS)
	$(PIP) --upgrade --no-deps --target $(@D) interactivehtmlbom
	touch $@
