"""What keys, buttons and dialogs need of the main window."""

from PySide6.QtWidgets import QWidget

from rtstpe.monitor.link import Link


class Shell(QWidget):
    link: Link

    def show_all_panels(self) -> None:
        """Undo the enlarging of one."""
        raise NotImplementedError
