"""The one table of actions, from which the menus, the shortcuts and their help are made."""

from enum import Enum, auto
from typing import NamedTuple

from fwave_studio.model.beats import ARTEFACT, LABEL_NAMES


class Needs(Enum):
    NOTHING = auto()
    RECORDING = auto()
    REVIEW = auto()
    EDITING = auto()
    BEATS_TO_EDIT = auto()
    SPAN = auto()
    SPAN_TO_EDIT = auto()


class Entry(NamedTuple):
    """`keys` are alternatives, separated by spaces."""

    name: str
    text: str
    keys: str
    help: str
    needs: Needs = Needs.RECORDING


_ALWAYS, _REVIEW, _EDITING = Needs.NOTHING, Needs.REVIEW, Needs.EDITING
_BEATS, _STRETCH = Needs.BEATS_TO_EDIT, Needs.SPAN_TO_EDIT

# Each menu is a list of groups.
MENUS: dict[str, list[list[Entry]]] = {
    "&File": [
        [
            Entry("open", "&Open…", "Ctrl+O", "Open a WFDB, EDF, BDF, ISHNE or text recording.", _ALWAYS),
            Entry("recent", "Open &recent", "", "Open a recording again.", _ALWAYS),
            Entry("demo", "Open the &demo", "", "Open a simulated AF Holter.", _ALWAYS),
            Entry("reimport", "Change rate or &unit…", "", "Correct what you entered when this file was imported."),
            Entry("close", "&Close", "Ctrl+W", "Close the recording. Its review is already saved."),
        ],
        [
            Entry(
                "export", "&Export f-wave…", "Ctrl+E", "Write the f-wave and beats as EDF+, WFDB, CSV or MAT.", _REVIEW
            ),
            Entry("beat_table", "Export &beat table…", "", "Write each beat's time, label, RR and mVR.", _REVIEW),
            Entry("trend_table", "Export &trends…", "", "Write the measures of each window as CSV.", _REVIEW),
            Entry("report", "Re&port…", "Ctrl+P", "Write a PDF report, with the bookmarked strips.", _REVIEW),
            Entry("picture", "Save as p&icture", "", "Save one view, or the whole window, as a PNG picture."),
        ],
        [Entry("quit", "&Quit", "Ctrl+Q", "Leave F-Wave Studio. Every edit is already saved.", _ALWAYS)],
    ],
    "&Edit": [
        [
            Entry("undo", "&Undo", "Ctrl+Z", "Take back the last change.", _REVIEW),
            Entry("redo", "&Redo", "Ctrl+Shift+Z Ctrl+Y", "Make the undone change again.", _REVIEW),
        ],
        [Entry("edit", "&Edit mode", "E", "Allow corrections. Outside this mode, browsing changes nothing.", _REVIEW)],
        [
            Entry("add", "&Add beat at cursor", "A Insert", "Add a beat on the QRS nearest to the cursor.", _EDITING),
            Entry("add_exact", "Add exactly at &cursor", "Shift+A", "Add a beat without snapping.", _EDITING),
            Entry(
                "delete", "&Delete beats", "Delete Backspace", "Remove false marks; the RR across them counts.", _BEATS
            ),
            Entry("nudge_left", "Nudge earlier", "Ctrl+Left", "Move the current beat 5 ms earlier.", _BEATS),
            Entry("nudge_right", "Nudge later", "Ctrl+Right", "Move the current beat 5 ms later.", _BEATS),
        ],
        [
            Entry(
                f"label_{letter}",
                f"Label {name}",
                letter,
                f"Label the selected beats {name}{'; no RR counts across them' if letter == ARTEFACT else ''}.",
                _BEATS,
            )
            for letter, name in LABEL_NAMES.items()
        ],
        [
            Entry("exclude", "E&xclude stretch", "T", "Keep the selected stretch out of every result.", _STRETCH),
            Entry(
                "include",
                "&Take stretch back",
                "Shift+T",
                "Analyse the selected or pointed-at exclusion after all.",
                _EDITING,
            ),
        ],
        [
            Entry("mark_af", "Mark as A&F", "F", "Mark the selected stretch as atrial fibrillation.", _STRETCH),
            Entry("mark_flutter", "Mark as f&lutter", "L", "Mark the selected stretch as atrial flutter.", _STRETCH),
            Entry(
                "mark_other", "Mark as &not AF", "Shift+F", "Take the selected stretch out of any episode.", _STRETCH
            ),
        ],
        [
            Entry("bookmark", "&Bookmark…", "B", "Bookmark the strip at the cursor for the report.", _REVIEW),
            Entry("comment", "Co&mment…", "Ctrl+M", "Add a comment for the report.", _REVIEW),
        ],
    ],
    "&Go": [
        [
            Entry("next_doubt", "Next &doubtful place", "D", "Work down the queue of places worth a look.", _REVIEW),
            Entry("previous_doubt", "Previous doubtful place", "Shift+D", "Go back up the queue.", _REVIEW),
            Entry("next_bookmark", "Next &bookmark", "Shift+B", "Go to the next bookmark.", _REVIEW),
            Entry("go_to", "Go to &time…", "G Ctrl+G", "Go to a clock time."),
        ],
        [
            Entry("previous_beat", "Previous beat", "Left", "Select the previous beat."),
            Entry("next_beat", "Next beat", "Right", "Select the next beat."),
            Entry("cursor_left", "Cursor left", ",", "Move the cursor one millimetre left."),
            Entry("cursor_right", "Cursor right", ".", "Move the cursor one millimetre right."),
            Entry("previous_page", "Previous page", "PgUp", "Show the previous strip."),
            Entry("next_page", "Next page", "PgDown", "Show the next strip."),
            Entry("start", "Start", "Home", "Go to the start of the recording."),
            Entry("end", "End", "End", "Go to the end of the recording."),
        ],
        [
            Entry(
                "extend_left", "Select one more to the left", "Shift+Left", "Add the previous beat to the selection."
            ),
            Entry("extend_right", "Select one more to the right", "Shift+Right", "Add the next beat to the selection."),
            Entry("span_from", "Select from cursor", "I", "Start the selected stretch at the cursor."),
            Entry("span_to", "Select up to cursor", "O", "End the selected stretch at the cursor."),
            Entry("select_view", "Select &all in view", "Ctrl+A", "Select the stretch in view, and its beats."),
            Entry("select_family", "Select the &family", "Ctrl+F", "Select all beats of the current beat's shape."),
            Entry("deselect", "Select &nothing", "Esc", "Clear the selection."),
        ],
    ],
    "&View": [
        [
            Entry("zoom_in", "Zoom &in", "+ =", "Show less time."),
            Entry("zoom_out", "Zoom &out", "-", "Show more time."),
            Entry("standard", "&Standard paper", "0", "Go back to 25 mm/s and 10 mm/mV."),
            Entry("whole", "&Whole recording", "W", "Fit the whole recording in the strips."),
            Entry("zoom_span", "&Zoom to selection", "Z", "Fit the selected stretch in the strips.", Needs.SPAN),
            Entry("gain_up", "Larger ECG", "Ctrl+Up", "Double the ECG's gain."),
            Entry("gain_down", "Smaller ECG", "Ctrl+Down", "Halve the ECG's gain."),
        ],
        [
            Entry("raw", "&Raw ECG", "R", "Show the ECG as recorded, without the cleaning."),
            Entry("overlay", "f-wave over the ECG", "Shift+O", "Draw the f-wave on the ECG too, at the ECG's gain."),
            Entry(
                "filtered", "&Filter the f-wave", "Ctrl+B", "Show only 3 to 12 Hz. Results and exports are unchanged."
            ),
            Entry("leads", "Other &leads", "", "Show other leads beside the analysed one."),
        ],
        [
            Entry("calipers", "&Calipers", "C", "Measure an interval and a voltage."),
            Entry("march", "&March calipers", "M", "Repeat the calipers' interval along the strip."),
            Entry("step_left", "Step calipers left", "[", "Move the calipers left by their own interval."),
            Entry("step_right", "Step calipers right", "]", "Move the calipers right by their own interval."),
            Entry(
                "leg_to_cursor", "Caliper leg to cursor", "Shift+C", "Put the nearer leg of the calipers at the cursor."
            ),
        ],
    ],
    "&Analysis": [
        [
            Entry("extract", "&Extract", "F5", "Bring the f-wave up to date with the parameters."),
            Entry("cancel", "&Cancel", "Ctrl+.", "Stop the work in progress.", _ALWAYS),
        ],
        [
            Entry(
                "detect", "&Detect beats again", "", "Detect with the current parameters; manual edits stay.", _REVIEW
            ),
            Entry(
                "borrow_beats",
                "Take &beats from lead",
                "",
                "Use the beats and labels of a lead with a clearer QRS.",
                _REVIEW,
            ),
            Entry("load_beats", "&Load existing beats", "", "Use beats from an annotation file or a CSV.", _REVIEW),
        ],
        [
            Entry("notices", "&Notices", "", "Read what was repaired, assumed or looks implausible."),
            Entry("suggest_lead", "&Suggest a lead", "", "Find the lead with the clearest f-wave."),
            Entry("compare", "Compare with &method", "", "Show a second method's f-wave and mVR below.", _REVIEW),
        ],
    ],
    "&Window": [
        [
            Entry("panels", "&Panels", "", "Show or hide a panel."),
            Entry("next_panel", "&Next panel", "F6", "Bring the next panel forward, and give it the keyboard."),
            Entry("strips_only", "&Strips only", "F9", "Hide every panel for a while."),
            Entry("rearrange", "Re&arrange panels", "", "Give each panel a title bar to drag it by."),
        ],
        [
            Entry("dark", "&Dark theme", "Ctrl+D", "Switch between the light and the dark theme.", _ALWAYS),
            Entry("calibrate", "&Calibrate screen…", "", "Make a millimetre on the strips a true one.", _ALWAYS),
            Entry("reset", "&Reset layout and settings", "", "Put panels, paper and theme back as they came.", _ALWAYS),
        ],
    ],
    "&Help": [
        [
            Entry("shortcuts", "&Keys and mouse", "F1", "List every action and gesture.", _ALWAYS),
            Entry("about", "&About F-Wave Studio", "", "Version, sources and intended use.", _ALWAYS),
        ]
    ],
}

GESTURES = {
    "Click": "Put the cursor there, and select the beat. Ctrl adds it to the selection.",
    "Drag, or wheel": "Scroll along the strip.",
    "Ctrl+wheel": "Zoom, from one beat to the whole recording.",
    "Shift+drag": "Select a stretch and its beats, on the strips or the overview.",
    "Double click": "On the overview, select an episode or an exclusion.",
    "Click, editing": "Add a beat on the nearest QRS. Ctrl or Alt turns snapping off.",
    "Drag, editing": "Move a mark or an episode's edge; elsewhere, select a stretch and its beats.",
    "Drag, with calipers": "Measure. Drag a leg to adjust it, or between the legs to move both.",
    "In the embedding": "Drag to rotate, wheel to zoom, click to go to a beat. Shift+drag draws a lasso.",
    "In a chart": "Wheel to zoom, right drag to scroll, double click to see it all.",
    "In the families": "Click to select a family. J merges the selected ones, and Enter steps through the members.",
}
