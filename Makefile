PYTHON ?= python3
TASKS := demo test verify exhaustive lowest lint docs openquake bench bench-peers figures

.PHONY: $(TASKS)

$(TASKS):
	$(PYTHON) tasks.py $@ $(ARGS)
