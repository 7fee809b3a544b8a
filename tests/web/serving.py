"""`pdcontrol serve` as a user starts it, and requests to it as the page makes them."""

import http.client
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"


class Server:
    """Its temporary files go into `folder`, so that a test can see what is left."""

    def __init__(self, folder):
        self.folder = folder
        self.process = subprocess.Popen(
            [sys.executable, "-m", "pdcontrol", "serve", "--port=0", "--no-browser"],
            cwd=folder,
            env=os.environ | {"TMPDIR": str(folder)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self.address = re.search(r"http://127\.0\.0\.1:\d+/", self.process.stdout.readline())[0]
        self.port = int(self.address.split(":")[2].strip("/"))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            assert self.stop() == ""  # no task has met a fault of ours

    def stop(self, number=signal.SIGINT):
        """What it wrote to standard error. The pipe closes only once every worker has gone."""
        self.process.send_signal(number)
        return self.process.communicate(timeout=30)[1]

    def send(self, method, path, body=None, headers=()):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        connection.request(method, path, body, dict(headers))
        response = connection.getresponse()
        contents = response.read()
        connection.close()
        is_json = response.getheader("Content-Type") == "application/json"
        return response.status, json.loads(contents) if is_json else contents

    def try_to_upload(self, files):
        body = b""
        for name, contents in files.items():
            body += f'--edge\r\nContent-Disposition: form-data; name="files"; filename="{name}"\r\n\r\n'.encode()
            body += (contents.encode() if isinstance(contents, str) else contents) + b"\r\n"
        return self.send(
            "POST", "/uploads", body + b"--edge--\r\n", {"Content-Type": "multipart/form-data; boundary=edge"}
        )

    def upload(self, files):
        """The first of the files, as a form names it."""
        status, reply = self.try_to_upload(files)
        assert status == 200, reply
        return {"upload": reply["upload"], "name": reply["names"][0]}

    def start(self, task, **request):
        status, reply = self.send("POST", f"/tasks/{task}", json.dumps(request), {"Content-Type": "application/json"})
        assert status == 200, reply
        return f"/jobs/{reply['job']}"

    def state(self, job, until=lambda state: False):
        """Once it has ended, or is as wanted."""
        for _ in range(1000):
            state = self.send("GET", job)[1]
            if state["status"] != "running" or until(state):
                return state
        raise TimeoutError

    def answer(self, task, **request):
        return self.state(self.start(task, **request))["answer"]

    def download(self, answer, name):
        (address,) = (each["address"] for each in answer["downloads"] if each["name"] == name)
        return self.send("GET", address)[1]
