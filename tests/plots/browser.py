"""Working a report's page as its reader does."""

import re


def click(page, lon, lat):
    """With the mouse. Returns the place that the page names, and its values."""
    page.locator("#map").scroll_into_view_if_needed()
    at = page.evaluate("([lat, lon]) => reportMap.latLngToContainerPoint([lat, lon])", [lat, lon])
    page.click("#map", position={"x": at["x"], "y": at["y"]}, force=True)
    place = [
        float(size) * (-1 if side in "WS" else 1)
        for size, side in re.findall(r"([\d.]+)°(\w)", page.inner_text("#place h3"))
    ]
    return place, dict(table(page, "#place"))


def table(page, selector):
    return page.eval_on_selector_all(
        f"{selector} tbody tr", "rows => rows.map(row => [...row.cells].map(c => c.textContent))"
    )
