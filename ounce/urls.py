from ounce.admin_site import admin_urls

urlpatterns = admin_urls()
