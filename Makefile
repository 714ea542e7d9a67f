PYTHON ?= python3
TASKS := demo test verify lowest lint bench bench-peers figures

.PHONY: $(TASKS)

$(TASKS):
	$(PYTHON) tasks.py $@ $(ARGS)
