"""An editor's page in a real browser, worked with the mouse and the keyboard."""

import os
import shutil

# Without these, Chromium calls its maker's servers on its own account.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]

_MODEL = "(name) => Bokeh.documents[0].get_model_by_name(name)"
_TO_SCREEN = f"""([name, x, y]) => {{
    const view = Bokeh.index.get_one(({_MODEL})(name))
    const box = view.canvas_view.el.getBoundingClientRect()
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
}}"""


def chromium_path():
    """The browser that ASTROMASK_BROWSER names, or else one on the PATH; None if there is none."""
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("ASTROMASK_BROWSER") or next(filter(None, map(shutil.which, names)), None)


class Tab:
    def __init__(self, browser, address, size=(1366, 768)):
        self.page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        self.requests, self.errors = [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda socket: self.requests.append(socket.url))
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        # A request that the page's policy blocks shows only here.
        self.page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        self.page.set_default_timeout(90_000)  # a scan of angles is slow on a busy machine
        self.page.goto(address)
        self.loaded()

    def loaded(self):
        self.page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")

    def column(self, source, field):
        code = f"([name, field]) => Array.from(({_MODEL})(name).data[field])"
        return self.page.evaluate(code, [source, field])

    def on_screen(self, plot, x, y):
        return self.page.evaluate(_TO_SCREEN, [plot, x, y])

    def source(self, name):
        """Where a source is in the sky view."""
        place = self.column("words", "name").index(name)
        return self.on_screen("sky", *(self.column("listed", axis)[place] for axis in "xy"))

    def stalk(self):
        """Where the mask's centre and its handle are."""
        code = f"() => ['xs', 'ys'].map((k) => Array.from(({_MODEL})('outline').data[k][1]))"
        return [self.on_screen("sky", *end) for end in zip(*self.page.evaluate(code), strict=True)]

    def click(self, name):
        self.page.mouse.click(*self.source(name))

    def drag(self, start, right, down):
        mouse = self.page.mouse
        mouse.move(*start)
        mouse.down()
        mouse.move(start[0] + right, start[1] + down, steps=4)
        mouse.up()

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=isinstance(label, str)).click()

    def field(self, name):
        return self.page.locator(f".{name} input").element_handle()

    def enter(self, field, text):
        self.type(field, text)
        self.page.keyboard.press("Enter")

    def type(self, field, text):
        """Replace the text of a box at a person's pace, so that the server answers meanwhile."""
        self.field(field).click(click_count=3)
        self.page.keyboard.type(text, delay=120)

    def shows(self, field, text):
        code = "([box, text]) => box.value == text"
        self.page.wait_for_function(code, arg=[self.field(field), text])

    def follow(self, box, name):
        self.page.locator(f".{box} a").get_by_text(name, exact=True).click()

    def text(self, box):
        return self.page.locator(f".{box} > div").inner_text()

    def says(self, box, text):
        self.page.locator(f".{box} > div").filter(has_text=text).wait_for()
