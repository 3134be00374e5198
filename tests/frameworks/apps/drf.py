"""A plant nursery on Django REST Framework and SQLite. Its one argument is a folder for the database."""
import sys
from wsgiref.simple_server import WSGIRequestHandler, make_server

import django
from django.conf import settings

settings.configure(
    SECRET_KEY="none",
    ALLOWED_HOSTS=["*"],
    INSTALLED_APPS=[__name__],
    ROOT_URLCONF=__name__,
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    MIDDLEWARE=["django.middleware.common.CommonMiddleware"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": f"{sys.argv[1]}/nursery.db"}},
    REST_FRAMEWORK={
        "UNAUTHENTICATED_USER": None,
        "DEFAULT_AUTHENTICATION_CLASSES": [],
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    },
)
django.setup()

from django.core.wsgi import get_wsgi_application
from django.db import connection, models
from django.http import JsonResponse
from django.urls import path
from rest_framework import routers, serializers, viewsets


class Row(models.Model):
    name = models.CharField(max_length=40)

    class Meta:
        abstract = True
        app_label = __name__


class Grower(Row):
    pass


class Bed(Row):
    number = models.IntegerField(unique=True)


class Plant(Row):
    price = models.DecimalField(max_digits=6, decimal_places=2, default=1)
    grower = models.ForeignKey(Grower, null=True, on_delete=models.CASCADE)
    saved = models.DateTimeField(auto_now=True)


class Keeper(Row):
    password = models.CharField(max_length=40, default="")


def serializer_for(row, **meta):
    options = type("Meta", (), {"model": row, "fields": "__all__", **meta})
    return type(f"{row.__name__}Serializer", (serializers.ModelSerializer,), {"Meta": options})


class PlantSerializer(serializer_for(Plant)):
    grower = serializer_for(Grower)(read_only=True)
    grower_id = serializers.PrimaryKeyRelatedField(
        source="grower", queryset=Grower.objects.all(), write_only=True, required=False, allow_null=True
    )


router = routers.SimpleRouter()
for prefix, serializer, key in [
    ("growers", serializer_for(Grower), "pk"),
    ("beds", serializer_for(Bed), "number"),
    ("plants", PlantSerializer, "pk"),
    ("keepers", serializer_for(Keeper, extra_kwargs={"password": {"write_only": True}}), "pk"),
]:
    members = {"queryset": serializer.Meta.model.objects.all(), "serializer_class": serializer, "lookup_field": key}
    router.register(prefix, type(prefix, (viewsets.ModelViewSet,), members))

TABLES = [Grower, Bed, Plant, Keeper]


def stored(request):
    if request.method == "DELETE":
        for table in TABLES:
            table.objects.all().delete()
        connection.cursor().execute("DELETE FROM sqlite_sequence")
        Grower.objects.bulk_create([Grower(id=1, name="Ida"), Grower(id=2, name="Olaf")])
        # The next bed gets the id 2, which is this one's number.
        Bed.objects.create(id=1, number=2, name="North")
        Plant.objects.create(id=1, name="Fern", price=4, grower_id=1)
        Keeper.objects.create(id=1, name="Uma", password="moss")
    columns = lambda table: [field.attname for field in table._meta.fields if field.name != "saved"]
    return JsonResponse({table.__name__: list(table.objects.values(*columns(table))) for table in TABLES})


urlpatterns = [path("stored", stored), *router.urls]


class Quiet(WSGIRequestHandler):
    def log_message(self, *_):
        pass


connection.cursor().execute("PRAGMA journal_mode=WAL")
with connection.schema_editor() as editor:
    for table in TABLES:
        editor.create_model(table)
server = make_server("127.0.0.1", 0, get_wsgi_application(), handler_class=Quiet)
print(f"listening on http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
