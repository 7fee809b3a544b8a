"""The addresses that the server answers, and who may ask."""

from importlib.resources import files
from typing import Any

from flask import Flask, Response, abort, redirect, render_template, request, send_from_directory
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from pdcontrol.errors import InputError
from pdcontrol.files.text import MEGABYTE
from pdcontrol.report.html import style_sheet
from pdcontrol.web import forms
from pdcontrol.web.jobs import Job, Jobs
from pdcontrol.web.store import UPLOAD_LIMIT
from pdcontrol.web.tasks import FILES_FOLDER, TASKS

PAGES = {"explore": "Explore", "advise": "Advise", "district": "District"}
"""Each page's address and name."""

_TOO_LARGE = f"The files come to more than the limit of {UPLOAD_LIMIT // MEGABYTE} MB. Keep only what is needed."
_MAX_REQUEST = 5 * MEGABYTE  # of a form
_WAIT_SECONDS = 0.3  # for a job to end, before its progress is given
_HEADERS = {
    # Plotly and the reports set styles in place. No script runs but our own files.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}


def create_app(jobs: Jobs, port: int) -> Flask:
    """The application, for a server on this port."""
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = UPLOAD_LIMIT + MEGABYTE  # with room for what wraps the files
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    _add_guards(app, port)
    _add_pages(app)
    _add_jobs(app, jobs)
    return app


def _add_guards(app: Flask, port: int) -> None:
    """Only this page may ask. Another site could lend its name to this computer, or have the browser post to it."""
    hosts = {name if port == 80 else f"{name}:{port}" for name in ("127.0.0.1", "localhost")}

    @app.before_request
    def refuse_strangers() -> None:
        host = request.headers.get("Host", "").lower()
        origin = request.headers.get("Origin", f"http://{host}").lower()
        if host not in hosts or origin != f"http://{host}":
            abort(403, "This page answers only at its own address.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        if request.path.endswith(".js"):  # Windows may have been taught another type, which no browser would run
            response.mimetype = "text/javascript"
        return response

    @app.errorhandler(InputError)
    def bad_input(error: InputError) -> ResponseReturnValue:
        return {"error": str(error)}, 400

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> ResponseReturnValue:
        return {
            "error": _TOO_LARGE if isinstance(error, RequestEntityTooLarge) else error.description
        }, error.code or 500


def _add_pages(app: Flask) -> None:
    """The three pages, and what they load."""

    @app.get("/")
    def home() -> ResponseReturnValue:
        return redirect("/explore")

    @app.get(f"/<any({', '.join(PAGES)}):page>")
    def page(page: str) -> str:
        return render_template(f"{page}.html", page=page, pages=PAGES, forms=forms, too_large=_TOO_LARGE)

    @app.get("/report.css")
    def report_css() -> Response:
        return Response(style_sheet(), mimetype="text/css")

    @app.get("/plotly.js")
    def plotly() -> Response:
        return send_from_directory(str(files("plotly") / "package_data"), "plotly.min.js")


def _add_jobs(app: Flask, jobs: Jobs) -> None:
    """Uploads, jobs, and the files that jobs make."""

    def job_called(name: str) -> Job:
        return jobs.get(name) or abort(404, "That answer is no longer kept. Ask for it again.")

    @app.post("/uploads")
    def upload() -> dict[str, Any]:
        chosen = [(file.filename or "", file.stream) for file in request.files.getlist("files")]
        name, file_names = jobs.store.add_upload(chosen)
        return {"upload": name, "names": file_names}

    @app.post(f"/tasks/<any({', '.join(map(repr, TASKS))}):task>")
    def start(task: str) -> dict[str, Any]:
        request.max_content_length = _MAX_REQUEST
        form = request.get_json()
        if not isinstance(form, dict):
            abort(400, "A task takes a JSON object.")
        return {"job": jobs.start(task, form).name}

    @app.get("/jobs/<name>")
    def state(name: str) -> dict[str, Any]:
        job = job_called(name)
        job.has_ended.wait(_WAIT_SECONDS)
        return job.state()

    @app.delete("/jobs/<name>")
    def cancel(name: str) -> dict[str, Any]:
        jobs.cancel(job_called(name))
        return {}

    @app.get("/jobs/<name>/<file>")
    def file(name: str, file: str) -> Response:
        return send_from_directory(jobs.store.job(job_called(name).name) / FILES_FOLDER, file)
