PYTHON ?= python3
TASKS := demo test verify lowest lint openquake bench bench-peers figures

.PHONY: $(TASKS)

$(TASKS):
	$(PYTHON) tasks.py $@ $(ARGS)
