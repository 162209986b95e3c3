"""The HTTP service."""

from fastapi import FastAPI

from heliosat_core.archive.archive import Archive, NoArchive
from heliosat_core.delivery.settings import HttpSettings


def create_app(url: str, http: HttpSettings) -> FastAPI:
    app = FastAPI(docs_url=None, redoc_url=None)

    @app.get("/health")
    def health() -> dict[str, str]:
        try:
            Archive.open(url)
        except NoArchive:
            return {"status": "waiting"}
        return {"status": "ok"}

    return app
