"""What a worker can be asked to do. Each task reads a form, calls a public function, and says what to show."""

QUICK_TASKS = {
    "solve": ("explore", "solve"),
    "open-farm": ("advise", "open_farm"),
    "survey": ("advise", "survey"),
    "parcels": ("district", "parcels"),
}
"""By name, the module and the function of each task that follows a form as it is changed."""

TASKS = QUICK_TASKS | {
    "report": ("explore", "report"),
    "sweep": ("explore", "sweep"),
    "feedback": ("explore", "feedback"),
    "compare": ("explore", "compare"),
    "calibrate": ("advise", "calibrate"),
    "advise": ("advise", "advise"),
    "policy": ("district", "policy"),
}
"""Those, and the ones that wait for a button."""

ANSWER_FILE = "answer.json"
FILES_FOLDER = "files"  # within a job's own: all that can be downloaded
